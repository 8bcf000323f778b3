import { existsSync, readdirSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { jdbcAdapter } from '../adapters/jdbc/driver.js';
import type { JavaBridge } from '../adapters/jdbc/hub.js';
import type { Opened } from './drivers.js';
import { CliError, keepSecret, messageOf } from './output.js';
import { loadPackage, PLACES } from './packages.js';

interface Java extends JavaBridge {
  ensureJvm(options: object): unknown;
}

interface DriverManager {
  getConnection(url: string): Promise<{ setReadOnly(flag: boolean): Promise<unknown> }>;
}

/** Entries are parted as in Java, and `folder/*` stands for the jars in it. */
function jarsIn(classpath: readonly string[]): string[] {
  return classpath
    .flatMap((each) => each.split(delimiter))
    .filter(Boolean)
    .flatMap((entry) => {
      const path = resolve(entry.endsWith('*') ? dirname(entry) : entry);
      if (!existsSync(path)) throw new CliError(`There is no ${entry}. Check --classpath.`);
      const names = entry.endsWith('*') ? readdirSync(path).filter((name) => /\.jar$/i.test(name)) : [''];
      return names.map((name) => join(path, name));
    });
}

/** H2 and HSQLDB would create a database where a path is mistyped. */
function ifExists(url: string): string {
  return /^jdbc:(h2|hsqldb):(?!mem:|res:)/i.test(url) && !/;ifexists=/i.test(url) ? `${url};ifexists=true` : url;
}

export async function openJdbc(url: string, classpath: readonly string[] = []): Promise<Opened> {
  keepSecret(/password=([^;&]*)/i.exec(url)?.[1] ?? /^jdbc:oracle:\w+:[^/@]*\/([^@]*)@/i.exec(url)?.[1] ?? '');
  const jars = jarsIn(classpath);
  if (jars.length === 0) throw new CliError("A jdbc: URL needs the database's driver. Pass its jar with --classpath.");
  const java = loadPackage<Java>('java-bridge', PLACES.project()) ?? loadPackage<Java>('java-bridge', PLACES.own());
  if (!java) throw new CliError('The package java-bridge is not installed. Run: npm install java-bridge');
  try {
    // Derby would leave a log in the working folder.
    const opts = ['-Xrs', '-Dderby.stream.error.method=java.io.OutputStream.nullOutputStream'];
    java.ensureJvm({ classpath: jars, opts });
    const manager = java.importClass('java.sql.DriverManager') as DriverManager;
    const connection = await manager.getConnection(ifExists(url));
    await connection.setReadOnly(true);
    return { adapter: jdbcAdapter(java, connection, 1) };
  } catch (error) {
    const reason = messageOf(error instanceof Error ? error.message.split(/\n\s+at /)[0] : error);
    throw new CliError(`Cannot connect (${reason}). Check the URL and --classpath.`);
  }
}
