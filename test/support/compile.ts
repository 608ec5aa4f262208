import { spawnSync } from 'node:child_process';

/** Runs the compiler as a user would, and returns its complaints. */
export function compile(files: string[], ...flags: string[]) {
  const { stdout, stderr, status } = spawnSync(
    process.execPath,
    [
      'node_modules/typescript/bin/tsc',
      ...[
        '--ignoreConfig',
        '--strict',
        '--skipLibCheck',
        '--module',
        'nodenext',
        '--target',
        'es2022',
      ],
      ...['--types', 'node', '--experimentalDecorators', '--emitDecoratorMetadata'],
      ...flags,
      ...files,
    ],
    { encoding: 'utf8' },
  );
  return status === 0 ? '' : `${stdout}${stderr}(exit ${status})`;
}
