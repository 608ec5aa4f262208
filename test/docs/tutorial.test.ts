// Follows docs/tutorial.md from top to bottom, and checks each output that it shows.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { expect, test } from '@jest/globals';
import { after } from '../support/async.js';
import { compile } from '../support/compile.js';
import { closeLater, freePort } from '../support/servers.js';
import { blocksOf } from './support/pages.js';

const SHOP = '.cache/tutorial';
// PGlite takes seconds to create a database, so a fresh start gets a copy of the first.
const EMPTY_DB = `${SHOP}/empty-db`;

/** In place of `nest new` and `npm install`. All other packages resolve to this repository's. */
function createProject() {
  rmSync(SHOP, { recursive: true, force: true });
  mkdirSync(`${SHOP}/src`, { recursive: true });
  writeFileSync(`${SHOP}/package.json`, JSON.stringify({ name: 'shop', type: 'module' }));
  // This repository's Vitest cannot emit decorator metadata, so it runs the compiled test.
  const config = { test: { include: ['dist/*.spec.js'], exclude: [] } };
  writeFileSync(`${SHOP}/vitest.config.js`, `export default ${JSON.stringify(config)};`);
  for (const path of ['package.json', 'dist'])
    cpSync(path, `${SHOP}/node_modules/nestjs-promise-logic/${path}`, { recursive: true });
}

/** Waits out a start-up or a lease, which can be slow on a busy machine. */
async function soon(check: () => unknown) {
  for (const until = Date.now() + 90_000; ; await after(100)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > until) throw error;
    }
  }
}

class Reader {
  /** What the last `npm` command has printed so far. */
  terminal = '';
  #files = new Set<string>();
  #isBuilt = false;
  #shop;
  #port;

  write(code: string) {
    const [, file] = /^\/\/ (src\/\S+)\n/.exec(code);
    writeFileSync(`${SHOP}/${file}`, code);
    this.#files.add(`${SHOP}/${file}`);
    this.#isBuilt = false;
  }

  deleteLine(diff: string) {
    const code = readFileSync(`${SHOP}/src/orders.service.ts`, 'utf8');
    expect(code).toContain(diff.slice(1));
    this.write(code.replace(diff.slice(1), ''));
  }

  async run(command: string, shown?: string) {
    if (command.startsWith('curl ')) return this.#curl(command, shown);
    await this.stop();
    if (command === 'npm test -- orders') return this.#test();
    expect(command).toMatch(/^(rm -rf data && )?npm start$/);
    if (command.startsWith('rm')) {
      rmSync(`${SHOP}/data`, { recursive: true });
      cpSync(EMPTY_DB, `${SHOP}/data/db`, { recursive: true });
    }
    await this.#start();
  }

  /** Each line must have been printed. `…` stands for what differs from run to run. */
  async see(text: string) {
    const escape = (part) => part.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
    for (const line of text.trim().split(/\s*\n\s*/)) {
      const pattern = new RegExp(line.split('…').map(escape).join('.*'));
      const check = () => expect(stripVTControlCharacters(this.terminal)).toMatch(pattern);
      await (this.#shop ? soon(check) : check());
    }
  }

  async stop(signal = 'SIGINT') {
    this.#shop?.child.kill(signal);
    await this.#shop?.exit;
    this.#shop = undefined;
  }

  #build() {
    if (this.#isBuilt) return;
    const flags = [
      '--rootDir',
      `${SHOP}/src`,
      '--outDir',
      `${SHOP}/dist`,
      '--isolatedModules',
      '--inlineSourceMap',
    ];
    expect(compile([...this.#files], ...flags)).toBe('');
    this.#isBuilt = true;
  }

  async #start() {
    this.#build();
    this.#port = await freePort();
    this.terminal = '';
    const env = { ...process.env, PORT: `${this.#port}` };
    const child = spawn(process.execPath, ['dist/main.js'], { cwd: SHOP, env });
    this.#shop = { child, exit: once(child, 'exit') };
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => (this.terminal += text));
    await this.see('Nest application successfully started');
    await soon(() => fetch(`http://127.0.0.1:${this.#port}/state`));
    expect(this.terminal).not.toMatch(/WARN (?!.*Recovered)/);
    if (!existsSync(EMPTY_DB)) cpSync(`${SHOP}/data/db`, EMPTY_DB, { recursive: true });
  }

  #test() {
    this.#build();
    const vitest = resolve('node_modules/vitest/vitest.mjs');
    const args = [vitest, 'run', 'orders', '--reporter=default', '--silent=false'];
    const { stdout, stderr } = spawnSync(process.execPath, args, { cwd: SHOP, encoding: 'utf8' });
    this.terminal = stdout + stderr;
  }

  async #curl(command: string, shown: string) {
    const [, path, fields] = /^curl localhost:3000(\S+)((?: -d \S+)*)$/.exec(command);
    const init = fields && {
      method: 'POST',
      body: new URLSearchParams(fields.slice(4).replaceAll(' -d ', '&')),
    };
    const reply = await fetch(`http://127.0.0.1:${this.#port}${path}`, { ...init }).then(
      (response) => response.text(),
      async () => {
        expect(await this.#shop.exit).toEqual([null, 'SIGKILL']);
        return 'curl: (52) Empty reply from server';
      },
    );
    expect(`${command} => ${reply}`).toBe(`${command} => ${shown}`);
  }
}

test('a reader of the tutorial sees what it shows', async () => {
  const [setUp, ...blocks] = blocksOf(readFileSync('docs/tutorial.md', 'utf8'));
  expect(setUp.code).toContain('new shop');
  createProject();
  const reader = new Reader();
  closeLater(() => reader.stop('SIGKILL'));

  for (const { language, code } of blocks) {
    if (language === 'ts') reader.write(code);
    else if (language === 'diff') reader.deleteLine(code);
    else if (language === 'text') await reader.see(code);
    else
      for (const [, command, shown] of code.matchAll(/^([^#\n].*)\n(?:# => (.*)\n)?/gm))
        await reader.run(command, shown);
  }
}, 400_000);
