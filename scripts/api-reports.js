// Writes each entry point's public types to `api-reports/`, from the built declarations, so that a
// change to them shows in review. With `--check` it writes nothing there, and fails if one is stale.
import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { ENTRY_POINTS } from './manifest.js';

const FOLDER = 'api-reports';
const isCheck = process.argv.includes('--check');
const files = ENTRY_POINTS.map(({ path }) => resolve(`dist/esm/${path}.d.ts`));

const configs = ENTRY_POINTS.map(({ specifier }, index) =>
  ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: files[index],
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { extends: './tsconfig.json', include: [], files } },
      apiReport: {
        enabled: true,
        reportFileName: specifier.split('/')[1] ?? 'root',
        reportFolder: FOLDER,
        reportTempFolder: `.cache/${FOLDER}`,
        // A type that is not exported still decides what compiles.
        includeForgottenExports: true,
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        // TypeDoc checks the comments.
        extractorMessageReporting: { default: { logLevel: 'none' } },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  }),
);

mkdirSync(FOLDER, { recursive: true });
const compilerState = CompilerState.create(configs[0]);
for (const config of configs) {
  const { succeeded, apiReportChanged } = Extractor.invoke(config, {
    compilerState,
    localBuild: !isCheck,
    printApiReportDiff: isCheck,
    messageCallback(message) {
      if (message.logLevel === 'info') message.handled = true;
    },
  });
  if (!succeeded) process.exitCode = 1;
  if (isCheck && apiReportChanged)
    console.error('If released code still compiles, run `npm run api` and commit the reports.');
}
