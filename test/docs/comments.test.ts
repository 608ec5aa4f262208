// Compiles the `@example` of every doc comment in `src`.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import ts from 'typescript';

const FOLDER = '.cache/comments';
const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));

/** An example is a fenced block, or else runs to the next tag or the end of its comment. */
function examplesIn(source: string) {
  return [...source.matchAll(/\/\*\*.*?\*\//gs)].flatMap(([comment]) =>
    comment
      .slice(3, -2)
      .replace(/^ *\* ?/gm, '')
      .split(/@example\b/)
      .slice(1)
      .map((text) => /^```\w*\n(.*?)^```/ms.exec(text)?.[1] ?? text.split(/^@[a-z]/m)[0]),
  );
}

/** What an example may use without importing it, and the module that each name comes from. */
function importableNames() {
  const modules = Object.entries(exports)
    .filter(([, target]) => target.import)
    .map(([subpath, target]) => [name + subpath.slice(1), target.import.types]);
  modules.push(['@nestjs/common', 'node_modules/@nestjs/common/index.d.ts']);
  const options = { module: ts.ModuleKind.NodeNext, noLib: true, types: [] };
  const program = ts.createProgram(
    modules.map(([, file]) => file),
    options,
  );
  const checker = program.getTypeChecker();
  const entries = modules.flatMap(([specifier, file]) =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
      .map((symbol) => [symbol.name, specifier]),
  );
  // Of two modules with one name, the first wins.
  return new Map(entries.reverse());
}

function withImports(code: string, importable: Map<string, string>) {
  const file = ts.createSourceFile('example.ts', code, ts.ScriptTarget.Latest);
  const declared = new Set();
  const collect = (node) => {
    if (node.name && ts.isIdentifier(node.name)) declared.add(node.name.text);
    else if (!ts.isExpression(node) && !ts.isBlock(node)) ts.forEachChild(node, collect);
  };
  collect(file);
  const imports = [...new Set(code.match(/\w+/g))]
    .filter((word) => importable.has(word) && !declared.has(word))
    .map((word) => `import { ${word} } from '${importable.get(word)}';`);
  return `${imports.join(' ')} export {};\n${code}`;
}

/** Unlike the command, this goes on to the types of the other files when one does not parse. */
function complaintsOf(files: string[]) {
  const { compilerOptions } = JSON.parse(readFileSync('tsconfig.json', 'utf8'));
  const { options } = ts.convertCompilerOptionsFromJson(compilerOptions, '.');
  const program = ts.createProgram(files, { ...options, isolatedModules: false });
  return ts
    .getPreEmitDiagnostics(program)
    .map(
      ({ file, messageText }) =>
        `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    );
}

test('the example of every doc comment compiles under strict', () => {
  const importable = importableNames();
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  const files = readdirSync('src', { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('.ts'))
    .flatMap((path) =>
      examplesIn(readFileSync(`src/${path}`, 'utf8')).map((code, index) => {
        const file = `${FOLDER}/${path.slice(0, -3).replaceAll('/', '.')}-${index + 1}.mts`;
        writeFileSync(file, withImports(code, importable));
        return file;
      }),
    );
  expect(files).not.toEqual([]);
  expect(complaintsOf([...files, 'test/docs/support/stand-ins.d.ts'])).toEqual([]);
}, 120_000);
