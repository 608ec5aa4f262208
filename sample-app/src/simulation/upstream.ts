import { randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export const MODES = ['up', 'slow', 'down', 'hang'] as const;
export type Mode = (typeof MODES)[number];

/** The answer to a read, or `undefined` for a 404. */
export type Lookup = (query: URLSearchParams) => object | undefined;

const SLOW_MS = 600;

/** A simulated service: a real HTTP server on a free loopback port, which can be made to misbehave. */
export class Upstream {
  /** What has been created and not deleted. */
  readonly records = new Map<string, object>();
  /** How many requests it is holding. */
  inFlight = 0;
  readonly server: Server = createServer((request, response) => void this.serve(request, response));
  private readonly events = new EventEmitter().setMaxListeners(0);

  constructor(
    readonly name: string,
    public mode: Mode,
    private readonly latency: number,
    private readonly lookup: Lookup = () => undefined,
  ) {}

  get origin(): string {
    return `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  /** Requests that hang go on under the new mode, as they would on a server that recovers. */
  setMode(mode: Mode): void {
    this.mode = mode;
    this.events.emit('mode');
  }

  async start(): Promise<void> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
  }

  async stop(): Promise<void> {
    const closed = once(this.server.close(), 'close');
    this.server.closeAllConnections();
    await closed;
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const gone = new AbortController();
    response.once('close', () => gone.abort());
    this.inFlight++;
    try {
      const body = request.method === 'POST' ? ((await json(request)) as object) : {};
      await sleep(this.mode === 'slow' ? SLOW_MS : this.latency, undefined, gone);
      while (this.mode === 'hang') await once(this.events, 'mode', gone);
      const [status, reply] = this.answer(request, body);
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(reply));
    } catch {
      // The client went away, or sent no JSON.
      response.destroy();
    } finally {
      this.inFlight--;
    }
  }

  private answer({ method, url = '/' }: IncomingMessage, body: object): [number, object] {
    if (this.mode === 'down') return [503, { error: `${this.name} is down` }];
    const { pathname, searchParams } = new URL(url, 'http://upstream');
    if (method === 'POST') {
      const record = { ...body, id: randomUUID(), provider: this.name };
      this.records.set(record.id, record);
      return [201, record];
    }
    if (method === 'DELETE') return [200, { deleted: this.records.delete(pathname.split('/')[2]) }];
    const found = this.lookup(searchParams);
    return found ? [200, { provider: this.name, ...found }] : [404, { error: 'Not found' }];
  }
}
