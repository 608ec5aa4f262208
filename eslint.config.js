import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';

const only = (files, regex, message) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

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
      'max-lines': ['error', 300],
    },
  },
  only(['src/results/*.ts'], '^(?!\\./)', 'This folder imports nothing.'),
  only(['src/gates/**'], '^(?!\\.\\.?/\\w)', 'The gates import nothing.'),
  only(['sample-app/src/**'], '/(src|dist)/', 'Import the package by its name.'),
);
