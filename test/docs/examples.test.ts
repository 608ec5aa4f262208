import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { formatWithOptions } from 'node:util';
import { expect, jest, test } from '@jest/globals';
import { compile } from '../support/compile.js';
import { closeLater } from '../support/servers.js';
import { blocksOf, pages } from './support/pages.js';

const FOLDER = '.cache/examples';

// Two pages have tests of their own: the tutorial's files build on one another (tutorial.test.ts),
// and the ORMs need a real server (test/system/clients-docs.system.ts).
const blocks = pages
  .filter(({ page }) => !['tutorial', 'databases'].includes(page))
  .flatMap(({ page, text }) =>
    blocksOf(text).map((block, index) => ({ ...block, page, name: `${page}-${index + 1}` })),
  );
const examples = blocks.filter(({ language }) => language === 'ts');

rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER, { recursive: true });
for (const { name, code } of examples) writeFileSync(`${FOLDER}/${name}.mts`, code);
const files = examples.map(({ name }) => `${FOLDER}/${name}.mts`);
const complaints = files.length
  ? compile(files, '--rootDir', FOLDER, '--outDir', `${FOLDER}/out`)
  : '';
const load = ({ name }) => import(resolve(`${FOLDER}/out/${name}.mjs`));

/**
 * An example that exports a class is shown to work by its driver: the function of the same name as
 * its first class, in `drivers/<page>.ts`. The driver is given all that the example exports.
 */
async function drive(example, exported) {
  const file = `test/docs/drivers/${example.page}.ts`;
  const driver = existsSync(file) && (await import(resolve(file)))[exported];
  if (!driver) throw new Error(`${file} must export a function named ${exported}`);
  await driver(await load(example));
}

test('every example compiles under strict', () => {
  expect(complaints).toBe('');
});

for (const example of examples) {
  const { name, code } = example;
  const [, exported] = /^export class (\w+)/m.exec(code) ?? [];
  if (code.includes('@jest/globals')) {
    // This one is a test, and loading it adds it to the suite.
    await load(example);
  } else if (exported) {
    test(`${name} works as ${exported}`, () => drive(example, exported));
  } else {
    test(`${name} prints what it says`, async () => {
      const log = jest.spyOn(console, 'log').mockImplementation(() => {});
      closeLater(() => log.mockRestore());
      await load(example);
      const printed = log.mock.calls.flatMap((line) =>
        formatWithOptions({ breakLength: Infinity }, ...line).split('\n'),
      );
      expect(printed).not.toEqual([]);
      expect(printed).toEqual([...code.matchAll(/\/\/ => (.*)/g)].map(([, line]) => line));
    });
  }
}

test('all code in JavaScript or TypeScript is marked `ts`, and so is run', () => {
  const known = ['ts', 'sh', 'sql', 'json', 'prisma', 'mermaid', 'text'];
  expect(blocks.filter(({ language }) => !known.includes(language))).toEqual([]);
});

test("the README's only other code is the three commands, and CI runs the one for tests", () => {
  const commands = blocksOf(readFileSync('README.md', 'utf8'))
    .filter(({ language }) => language !== 'ts')
    .map(({ code }) => code.trim());
  expect(commands).toEqual([
    'npm ci && npm start',
    'npm ci && npm test',
    expect.stringMatching(/^npm install "git\+file:/),
  ]);
  expect(readFileSync('.ci/run', 'utf8')).toContain(commands[1]);
});

const slug = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

const linksOf = ({ path, text }) =>
  [...text.matchAll(/\]\((?!http)([^)#]*)(?:#([^)]+))?\)/g)].map(([link, file, anchor]) => ({
    link,
    anchor,
    target: file ? join(dirname(path), file) : path,
  }));

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
// `npm run docs` writes one page for each entry point, and may not have run yet.
const generated = Object.keys(manifest.exports).map(
  (subpath) => `docs/api/${subpath.slice('./'.length) || manifest.name}.md`,
);

test.each(pages)('the links of $path lead somewhere', (page) => {
  const broken = linksOf(page).filter(({ target, anchor }) => {
    if (generated.includes(target)) return false;
    if (!anchor || !existsSync(target)) return !existsSync(target);
    const headings = readFileSync(target, 'utf8').match(/(?<=^#+ ).*/gm);
    return !headings.map(slug).includes(anchor);
  });
  expect(broken.map(({ link }) => link)).toEqual([]);
});

test("the links of a user's pages also work in the packed package", () => {
  const packed = ['README.md', 'LICENSE', ...manifest.files];
  const outside = pages
    .filter(({ page }) => !['CONTRIBUTING', 'architecture'].includes(page))
    .flatMap(linksOf)
    .filter(({ target }) => !packed.some((path) => `${target}/`.startsWith(`${path}/`)));
  expect(outside.map(({ link }) => link)).toEqual([]);
});
