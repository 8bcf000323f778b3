import { createRequire } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { createJiti } from 'jiti';
import { fieldDecorators } from './field-decorators.js';
import { loadPackage, PLACES } from './packages.js';

interface Tsx {
  register(): unknown;
}

const OWN_FOLDER = fileURLToPath(new URL('..', import.meta.url));

async function importWithTsx(file: string, forRequire: Tsx): Promise<object> {
  const { extensions } = createRequire(import.meta.url);
  const native = extensions['.js'];
  const forImport = (await import(createJiti(PLACES.project()).esmResolve('tsx/esm/api'))) as Tsx;
  forRequire.register();
  forImport.register();
  // tsx would give a CommonJS module a converted copy of rowplan, whose entities this copy would not know.
  const converting = extensions['.js'];
  extensions['.js'] = (module, path): unknown => (path.startsWith(OWN_FOLDER) ? native : converting)(module, path);
  // Through import(), a .cts file gets a require that cannot load an ES module, such as rowplan.
  return (file.endsWith('.cts') ? createRequire(file)(file) : await import(pathToFileURL(file).href)) as object;
}

function importWithJiti(file: string): Promise<object> {
  const transformOptions = { babel: { plugins: [fieldDecorators] } };
  const options = { fsCache: false, tsconfigPaths: true, nativeModules: ['rowplan'], transformOptions };
  return createJiti(file, options).import<object>(file);
}

/** Runs a JavaScript or TypeScript module: with the project's tsx, as the project itself would, or else with jiti, which has no binary. */
export function importSource(file: string): Promise<object> {
  const tsx = loadPackage<Tsx>('tsx/cjs/api', PLACES.project());
  return tsx ? importWithTsx(file, tsx) : importWithJiti(file);
}
