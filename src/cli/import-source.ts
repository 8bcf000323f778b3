import { createRequire } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { createJiti, type TransformOptions, type TransformResult } from 'jiti';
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

/** jiti finds and links the modules. esbuild compiles them as tsx would, since jiti's own compiler refuses decorated fields and much else. */
async function importWithJiti(file: string): Promise<object> {
  const [{ transformSync }, { createFilesMatcher, getTsconfig }] = await Promise.all([
    import('esbuild-wasm'),
    import('get-tsconfig'),
  ]);
  const tsconfig = getTsconfig();
  const configOf = tsconfig ? createFilesMatcher(tsconfig) : undefined;
  const linker = createJiti(file, { fsCache: false });
  function transform(options: TransformOptions): TransformResult {
    const { source, filename = file } = options;
    const loader = /\.[cm]?(ts|[jt]sx)$/.exec(filename)?.[1] as 'ts' | 'tsx' | 'jsx' | undefined;
    const settings = {
      loader,
      sourcefile: filename,
      target: 'es2022',
      keepNames: true,
      tsconfigRaw: configOf?.(filename) as never,
    };
    return {
      code: linker.transform({ ...options, source: loader ? transformSync(source, settings).code : source, ts: false }),
    };
  }
  const options = { fsCache: false, tsconfigPaths: tsconfig?.path, jsx: true, nativeModules: ['rowplan'], transform };
  return createJiti(file, options).import<object>(file);
}

/** Runs a JavaScript or TypeScript module: with the project's tsx, as the project itself would, or else with packages that have no native binary. */
export function importSource(file: string): Promise<object> {
  const tsx = loadPackage<Tsx>('tsx/cjs/api', PLACES.project());
  return tsx ? importWithTsx(file, tsx) : importWithJiti(file);
}
