import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';

const paths = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync('docs').map((file) => `docs/${file}`),
];

/** The written pages. `PAGE=gates,atomic` narrows them down. */
export const pages = paths
  .filter((path) => path.endsWith('.md') && existsSync(path))
  .map((path) => ({ path, page: basename(path, '.md'), text: readFileSync(path, 'utf8') }))
  .filter(({ page }) => process.env.PAGE?.split(',').includes(page) ?? true);

export const blocksOf = (text: string) =>
  [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, code]) => ({ language, code }));
