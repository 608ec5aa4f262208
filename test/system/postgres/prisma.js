// Prisma's client is generated code. Both majors are installed, so each gets a project of its own.
import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const CACHE = join(ROOT, '.cache');
const require = createRequire(import.meta.url);

const PACKAGES = {
  6: { cli: 'prisma-6', client: 'prisma-client-6', adapter: 'prisma-adapter-pg-6' },
  7: { cli: 'prisma', client: '@prisma/client', adapter: '@prisma/adapter-pg' },
};

const schemaOf = (major) => `
generator client {
  provider   = "prisma-client-js"
  output     = "./client"
  engineType = "client"
}

datasource db {
  provider = "postgresql"
  ${major < 7 ? 'url = env("DATABASE_URL")' : ''}
}

model Order {
  id String @id

  @@map("orders")
}
`;

/** Runs Prisma's command line. It is told of native engines, which it would otherwise download. */
export const runPrisma = (major, cwd, args, env) =>
  execFileSync(
    process.execPath,
    [join(ROOT, 'node_modules', PACKAGES[major].cli, 'build/index.js'), ...args],
    {
      cwd,
      encoding: 'utf8',
      stdio: 'pipe',
      env: {
        ...process.env,
        ...env,
        CHECKPOINT_DISABLE: '1',
        PRISMA_GENERATE_SKIP_AUTOINSTALL: '1',
        PRISMA_SCHEMA_ENGINE_BINARY: '/bin/false',
        PRISMA_QUERY_ENGINE_LIBRARY: '/bin/false',
      },
    },
  );

/** A project in `.cache` that has this major of Prisma, and a schema with one model. */
export function createPrismaProject(major) {
  const { cli, client } = PACKAGES[major];
  mkdirSync(CACHE, { recursive: true });
  const project = mkdtempSync(join(CACHE, 'prisma-project-'));
  mkdirSync(join(project, 'node_modules/@prisma'), { recursive: true });
  for (const [name, installed] of Object.entries({ prisma: cli, '@prisma/client': client }))
    symlinkSync(join(ROOT, 'node_modules', installed), join(project, 'node_modules', name));
  writeFileSync(join(project, 'package.json'), '{}');
  writeFileSync(join(project, 'schema.prisma'), schemaOf(major));
  return project;
}

/** Gives the folder of the client, and generates it if this version and schema have none yet. */
export function generatePrisma(major) {
  const { version } = require(`${PACKAGES[major].client}/package.json`);
  const folder = join(CACHE, `prisma-${version}-${hash('md5', schemaOf(major))}`);
  if (existsSync(folder)) return folder;
  const project = createPrismaProject(major);
  try {
    runPrisma(major, project, ['generate']);
    // It appears whole or not at all, since another test may be doing the same.
    if (!existsSync(folder)) renameSync(join(project, 'client'), folder);
  } finally {
    rmSync(project, { recursive: true });
  }
  return folder;
}

export async function prismaOn(pool, major) {
  const { PrismaClient } = require(generatePrisma(major));
  const { PrismaPg } = await import(PACKAGES[major].adapter);
  return new PrismaClient({ adapter: new PrismaPg(pool) });
}
