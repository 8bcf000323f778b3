#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError, Option } from 'commander';
import { catalog } from './catalog/command.js';
import { check } from './check.js';
import { compile } from './compile.js';
import { explain } from './explain.js';
import { generate } from './generate.js';
import { EXIT, messageOf, redact } from './output.js';

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
const DB = [
  '--db <url or file>',
  'a postgres://, mysql://, firebird:// or jdbc: URL, or an SQLite file (default: $DATABASE_URL)',
] as const;
const CLASSPATH = [
  '--classpath <jars>',
  "for a jdbc: URL, the driver's jars",
  (entry: string, before: string[] = []): string[] => [...before, entry],
] as const;
const JSON_OUTPUT = ['--json', 'print the result as JSON'] as const;
const MODULE = ['<module>', 'a TypeScript or JavaScript file'] as const;

function exitWith<Args extends unknown[]>(
  action: (...args: Args) => Promise<number>,
): (...args: Args) => Promise<void> {
  return async (...args) => void (process.exitCode = await action(...args));
}

const program = new Command('rowplan')
  .description('Generates, checks, compiles and explains rowplan mappings.')
  .version(version)
  .addHelpText('after', '\nExit codes: 0 for success, 1 for drift or a stale file, 2 if the command could not run.')
  .configureOutput({ writeErr: (text) => process.stderr.write(redact(text)) })
  .exitOverride();

program
  .command('generate')
  .description('write mappings for the tables of a database')
  .option(...DB)
  .option(...CLASSPATH)
  .requiredOption('--out <file>', 'the TypeScript file to write')
  .addOption(
    new Option('--style <style>', 'entity() definitions or decorated classes')
      .choices(['entities', 'classes'])
      .default('entities'),
  )
  .option('--schema <names...>', "the schemas to map (default: the connection's own)")
  .option('--singular', 'name entities in the singular: users gives User')
  .option('--strip-prefix <prefixes...>', "leave these out of the start of entities' names")
  .option('--force', 'overwrite the file')
  .option(...JSON_OUTPUT)
  .action(exitWith(generate));

program
  .command('check')
  .description("compare a module's entities with a database")
  .argument(...MODULE)
  .option(...DB)
  .option(...CLASSPATH)
  .option('--strict', 'fail on warnings too')
  .option(...JSON_OUTPUT)
  .action(exitWith(check));

program
  .command('catalog')
  .description("write what a database says of a module's tables, so that repositories need not ask")
  .argument(...MODULE)
  .option(...DB)
  .option(...CLASSPATH)
  .requiredOption('--out <file>', 'the JSON file to write')
  .option('--schema <names...>', 'record the tables that name no schema under each of these, for withSchema')
  .option('--check', 'write nothing, and fail if the file differs from the database')
  .option('--force', 'overwrite a file that is not a catalog')
  .option(...JSON_OUTPUT)
  .action(exitWith(catalog));

program
  .command('compile')
  .description("write hydrators for a module's plans and prepared queries")
  .argument(...MODULE)
  .requiredOption('--out <file>', 'the JavaScript file to write')
  .option('--check', 'write nothing, and fail if the file is stale')
  .option('--force', 'overwrite a file that this command did not write')
  .option(...JSON_OUTPUT)
  .action(exitWith(compile));

program
  .command('explain')
  .description("print the positions of a module's plans")
  .argument(...MODULE)
  .option('--code', 'print the generated code too')
  .option(...JSON_OUTPUT)
  .action(exitWith(explain));

// A reader such as `head` may leave early.
process.stdout.on('error', () => process.exit());

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) console.error(`error: ${redact(messageOf(error))}`);
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? EXIT.ok : EXIT.failed;
}
// The user's module may have opened a pool, which would keep the process alive.
process.stderr.write('', () => process.stdout.write('', () => process.exit()));
