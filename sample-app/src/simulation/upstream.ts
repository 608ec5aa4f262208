import { EventEmitter, once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export const MODES = ['up', 'slow', 'down', 'hang'] as const;
export type Mode = (typeof MODES)[number];

/** The answer to a read, or `undefined` for a 404. */
export type Lookup = (query: URLSearchParams) => object | undefined;

/** A charge, a reservation or a mail. */
export type Entry = Record<string, unknown>;

type Reply = [status: number, body: object];

const SLOW_MS = 600;

/** A simulated service: a real HTTP server on a free loopback port, which can be made to misbehave. */
export class Upstream {
  /** What has been created and not deleted. */
  readonly records = new Map<string, Entry>();
  /** How many requests it is holding. */
  inFlight = 0;
  readonly server: Server = createServer((request, response) => void this.serve(request, response));
  /** Emits `created` and `deleted` with the record, before it replies. */
  readonly events = new EventEmitter().setMaxListeners(0);
  private readonly cancelled = new Set<string>();
  private readonly idByReceipt = new Map<string, string>();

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
      const body = request.method === 'PUT' ? ((await json(request)) as object) : {};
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

  private answer({ method, url = '/' }: IncomingMessage, body: object): Reply {
    const { pathname, searchParams } = new URL(url, 'http://upstream');
    const [, kind, key] = pathname.split('/');
    const id = kind === 'receipts' ? (this.idByReceipt.get(key) ?? key) : key;
    // Even while it is down, it can cancel a write that it never took.
    if (method === 'DELETE' && !this.records.has(id)) return this.delete(id);
    if (this.mode === 'down') return [503, { error: `${this.name} is down` }];
    if (method === 'PUT') return this.create(id, body);
    if (method === 'DELETE') return this.delete(id);
    const found = this.lookup(searchParams);
    return found ? [200, { provider: this.name, ...found }] : [404, { error: 'Not found' }];
  }

  private create(id: string, body: object): Reply {
    if (this.cancelled.has(id)) return [409, { error: 'This id has been cancelled' }];
    const receipt = `${this.name}-${this.idByReceipt.size + 1}`;
    const record = { ...body, id, provider: this.name, ...('amount' in body && { receipt }) };
    this.idByReceipt.set(receipt, id);
    this.records.set(id, record);
    this.events.emit('created', record);
    return [201, record];
  }

  private delete(id: string): Reply {
    const record = this.records.get(id);
    this.cancelled.add(id);
    this.records.delete(id);
    if (record) this.events.emit('deleted', record);
    return [200, { deleted: !!record }];
  }
}
