// `npm run docs` writes the API reference to docs/api: one page for each entry point.
import { readFileSync } from 'node:fs';
import { Converter } from 'typedoc';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

// An export is described on the first page that has it, so the root, which repeats two others, is last.
const entries = Object.entries(manifest.exports)
  .filter(([, target]) => target.import)
  .map(([subpath, target]) => ({
    name: subpath === '.' ? manifest.name : subpath.slice('./'.length),
    file: target.import.types.replace('./dist/esm', 'src').replace('.d.ts', '.ts'),
  }))
  .sort((a, b) => (a.name === manifest.name) - (b.name === manifest.name));

/** Names each page for its entry point, and not for its source file. */
function nameModules(app) {
  app.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
    for (const module of project.children) {
      const { fileName } = project.getSymbolIdFromReflection(module);
      module.name = entries.find(({ file }) => fileName.endsWith(`/${file}`)).name;
    }
  });
}

export default {
  name: 'API reference',
  entryPoints: entries.map(({ file }) => file),
  tsconfig: 'tsconfig.build.json',
  plugin: ['typedoc-plugin-markdown', nameModules],
  out: 'docs/api',
  router: 'module',
  readme: 'none',
  disableSources: true,
  excludeExternals: true,
  excludeInternal: true,
  excludePrivate: true,
  // The build checks the types.
  skipErrorChecking: true,
  sort: ['alphabetical-ignoring-documents'],
  groupOrder: ['Functions', 'Variables', 'Classes', '*'],
  useCodeBlocks: true,
  expandParameters: true,
  hideBreadcrumbs: true,
  // Without these, a link to one of several members of the same name misses its heading.
  useHTMLAnchors: true,
  parametersFormat: 'table',
  interfacePropertiesFormat: 'table',
  classPropertiesFormat: 'table',
  typeDeclarationFormat: 'table',
  // Helper types are left unexported on purpose: what is exported has to be kept.
  validation: { notDocumented: true, notExported: false, invalidLink: true },
  requiredToBeDocumented: 'Variable Function Class Interface TypeAlias Enum Method'.split(' '),
  treatWarningsAsErrors: true,
};
