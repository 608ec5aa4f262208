import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { formatWithOptions } from 'node:util';
import { expect, jest, test } from '@jest/globals';
import { Controller, Get, UseFilters } from '@nestjs/common';
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { TerminusModule } from '@nestjs/terminus';
import { trace } from '@opentelemetry/api';
import {
  BasicTracerProvider,
  InMemorySpanExporter,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-base';
import { PromiseLogicModule, PromiseLogicService, Xor } from 'nestjs-promise-logic';
import { eventually, fail, probe } from '../support/async.js';
import { compile } from '../support/compile.js';
import { boot, bootContext, closeLater, serve } from '../support/servers.js';

const FOLDER = '.cache/examples';
const pages = ['README.md', ...readdirSync('docs').map((file) => `docs/${file}`)]
  .filter((path) => path.endsWith('.md'))
  .map((path) => ({ path, text: readFileSync(path, 'utf8') }));

const blocks = pages.flatMap(({ path, text }) =>
  [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, code], index) => ({
    name: `${basename(path, '.md')}-${index + 1}`,
    language,
    code,
  })),
);
const examples = blocks.filter(({ language }) => language === 'ts');

rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER, { recursive: true });
for (const { name, code } of examples) writeFileSync(`${FOLDER}/${name}.mts`, code);
const complaints = compile(
  examples.map(({ name }) => `${FOLDER}/${name}.mts`),
  ...['--rootDir', FOLDER, '--outDir', `${FOLDER}/out`],
);
const load = ({ name }) => import(resolve(`${FOLDER}/out/${name}.mjs`));

/** What shows that an example works, by the first class that it exports. */
const DRIVERS = {
  async PricingService({ PricingService }) {
    const up = await serve((request, response) => response.end(JSON.stringify(request.url)));
    const down = await serve((_, response) => response.writeHead(503).end());
    const feed = (url) => ({
      async quote(symbol) {
        return (await fetch(`${url}/${symbol}`)).json();
      },
    });
    const quotes = (...urls) => new PricingService(urls.map(feed)).quotes('ACME');
    expect(await quotes(up, down)).toEqual(['/ACME']);
    await expect(quotes(up, down, down)).rejects.toHaveProperty('type', 'MAJORITY_ERROR');
  },

  async PaymentFilter({ PaymentFilter }) {
    @Controller()
    class Route {
      @Get()
      @UseFilters(PaymentFilter)
      @Xor()
      pay() {
        return [1, 2];
      }
    }
    const { request } = await boot({ controllers: [Route] });
    expect(await request('/')).toMatchObject({ status: 409, body: { chargedTwice: true } });
  },

  async RatesController({ RatesController }) {
    const mirror = probe();
    const { request } = await boot({
      imports: [PromiseLogicModule.forRoot()],
      controllers: [RatesController],
      providers: [{ provide: 'MIRRORS', useValue: [mirror] }],
    });
    const client = new AbortController();
    request('/rates', { signal: client.signal }).catch(() => {});
    await eventually(() => mirror.signal?.aborted, false);
    client.abort();
    await eventually(() => mirror.signal.aborted, true);
  },

  async TracedModule({ TracedModule }) {
    const exporter = new InMemorySpanExporter();
    const spanProcessors = [new SimpleSpanProcessor(exporter)];
    trace.setGlobalTracerProvider(new BasicTracerProvider({ spanProcessors }));
    closeLater(() => trace.disable());
    const { app } = await bootContext({ imports: [TracedModule] });
    await app.get(PromiseLogicService).and([1]);
    await eventually(() => exporter.getFinishedSpans().map(({ name }) => name), ['and']);
  },

  async HealthController({ HealthController }) {
    const { request } = await boot({
      imports: [TerminusModule],
      controllers: [HealthController],
      providers: [{ provide: 'PINGS', useValue: { a: () => 1, b: () => fail(), c: () => 1 } }],
    });
    expect((await request('/health')).body.info).toEqual({
      replicas: { status: 'up', inputs: { a: 'up', b: 'down', c: 'up' } },
    });
  },

  async PaymentsController({ PaymentsController }) {
    const { app, request } = await boot({ controllers: [PaymentsController] });
    const { paths } = SwaggerModule.createDocument(app, new DocumentBuilder().build());
    expect(Object.keys(paths['/payments'].post.responses)).toEqual(['409', '422', '502']);
    expect((await request('/payments', { method: 'POST' })).text).toBe('card');
  },
};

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
    test(`${name} works as ${exported}`, async () => DRIVERS[exported](await load(example)));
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

test('the only other code is the two commands, and CI runs the one for tests', () => {
  const commands = blocks
    .filter(({ language }) => language !== 'ts')
    .map(({ code }) => code.trim());
  expect(commands).toEqual(['npm ci && npm start', 'npm ci && npm test']);
  expect(readFileSync('.ci/run', 'utf8')).toContain(commands[1]);
});

test.each(pages)('the links of $path lead somewhere', ({ path, text }) => {
  const slug = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const broken = [...text.matchAll(/\]\((?!http)([^)#]*)(?:#([^)]+))?\)/g)].filter(
    ([, file, anchor]) => {
      const target = file ? join(dirname(path), file) : path;
      if (!anchor || !existsSync(target)) return !existsSync(target);
      const headings = readFileSync(target, 'utf8').match(/(?<=^#+ ).*/gm);
      return !headings.map(slug).includes(anchor);
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
