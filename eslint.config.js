import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createTypeScriptImportResolver } from 'eslint-import-resolver-typescript';
import { importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import ts from 'typescript-eslint';

const NEST = ['@nestjs/common', '@nestjs/core', 'rxjs', 'node:.+'];
const CORE = ['gates', 'results', 'atomic', 'logging', 'nest-internals', 'decorators', 'filters'];

/** What each folder of `src` may import: other folders, and packages. */
const LAYERS = {
  gates: { folders: [], packages: [] },
  results: { folders: [], packages: [] },
  atomic: { folders: ['gates'], packages: ['node:.+'] },
  logging: { folders: ['gates'], packages: NEST },
  'nest-internals': { folders: ['gates', 'logging'], packages: [...NEST, '@nestjs/core/.+'] },
  decorators: {
    folders: ['gates', 'results', 'atomic', 'logging', 'nest-internals'],
    packages: NEST,
  },
  filters: { folders: ['gates', 'results', 'logging', 'nest-internals'], packages: NEST },
  module: { folders: CORE, packages: NEST },
  durable: { folders: [...CORE, 'module'], packages: NEST },
  testing: { folders: ['gates', 'atomic', 'durable'], packages: NEST },
  integrations: { folders: [...CORE, 'module', 'durable'], packages: NEST },
};

/** The optional peer of each integration, whose files begin with its name. */
const PEERS = {
  opentelemetry: '@opentelemetry/api',
  swagger: '@nestjs/swagger',
  terminus: '@nestjs/terminus',
};

/** The folders of `src/gates`. Each may import only those before it. */
const GATES = 'support types errors scope inputs rules hedging engine api'.split(' ');

const zone = (parent, folder, allowed) => ({
  target: `${parent}/${folder}`,
  from: parent,
  except: [folder, ...allowed],
  message: `${parent}/${folder} may import ${allowed.join(', ') || 'no other folder'}.`,
});

const zones = [
  {
    target: 'src/!(gates)/**',
    from: 'src/gates',
    except: ['index.ts', 'internal.ts'],
    message: 'Other folders reach src/gates through its index.ts and internal.ts.',
  },
  ...Object.entries(LAYERS).map(([folder, { folders }]) => zone('src', folder, folders)),
  ...GATES.map((folder, index) => zone('src/gates', folder, GATES.slice(0, index))),
  ...Object.keys(PEERS).map((name) => ({
    target: `src/integrations/!(${name}*)`,
    from: `src/integrations/${name}*`,
    message: 'An integration must load without the peer of another.',
  })),
  {
    target: 'src/index.ts',
    from: ['src/durable', 'src/integrations', 'src/testing'],
    message: 'This has an entry point of its own.',
  },
];

const only = (files, regex, message) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

const onlyPackages = (files, packages) =>
  only(
    [files],
    `^(?!\\.|(${packages.join('|')})$)`,
    `${files} may import ${packages.join(', ').replace('.+', '*') || 'no package'}.`,
  );

export default defineConfig(
  { ignores: ['**/dist', '.cache', 'coverage'] },
  js.configs.recommended,
  ts.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['sample-app/public/**'], languageOptions: { globals: globals.browser } },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['src/**', 'sample-app/src/**'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  {
    files: ['src/**'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/resolver-next': [createTypeScriptImportResolver()],
    },
    rules: {
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      'import-x/no-self-import': 'error',
      'import-x/no-restricted-paths': ['error', { basePath: import.meta.dirname, zones }],
    },
  },
  onlyPackages('src/**', []),
  ...Object.entries(LAYERS).map(([name, { packages }]) => onlyPackages(`src/${name}/**`, packages)),
  ...Object.entries(PEERS).map(([name, peer]) =>
    onlyPackages(`src/integrations/${name}*`, [...NEST, peer]),
  ),
  only(['sample-app/src/**'], '/(src|dist)/', 'Import the package by its name.'),
);
