import type { UpstreamName } from '../checkout/upstream.client.js';
import type { Entry, Mode, Upstream } from './upstream.js';
import { createUpstreams } from './upstreams.js';

export interface Faults {
  /** Saving an order fails. */
  save: boolean;
  /** The checkout process is killed right after its next charge. Absent if it has no own process. */
  kill?: boolean;
}

export interface UpstreamState {
  name: string;
  mode: Mode;
  inFlight: number;
}

export interface Happening {
  at: number;
  what: 'charged' | 'refunded' | 'reserved' | 'released' | 'mailed' | 'killed' | 'started';
  detail: string;
}

export interface Overview {
  upstreams: UpstreamState[];
  faults: Faults;
  history: Happening[];
  charges: number;
  reservations: number;
  mails: number;
}

const HISTORY = 8;

/** What the checkout process may ask. Each call may cross to another process. */
export abstract class Controls {
  abstract origins(): Promise<Record<UpstreamName, string>>;
  abstract overview(): Promise<Overview>;
  abstract ledger(): Promise<{ charges: Entry[]; reservations: Entry[] }>;
  /** Gives nothing if there is no such upstream. */
  abstract setMode(name: string, mode: Mode): Promise<UpstreamState | undefined>;
  abstract setFault(name: keyof Faults, on: boolean): Promise<Faults>;
}

const stateOf = ({ name, mode, inFlight }: Upstream): UpstreamState => ({ name, mode, inFlight });

/** The world around the checkout: its upstreams, what they have seen, and the faults to inject. */
export class Simulation implements Controls {
  private readonly upstreams = createUpstreams();
  private readonly faults: Faults;
  private readonly history: Happening[] = [];

  constructor(private readonly killCheckout?: () => void) {
    this.faults = { save: false, ...(killCheckout && { kill: false }) };
    const { card, wallet, stock, mail } = this.upstreams;
    mail.events.on('created', ({ sku }: Entry) => this.note('mailed', `${sku}`));
    stock.events.on('created', ({ sku }: Entry) => this.note('reserved', `${sku}`));
    stock.events.on('deleted', ({ sku }: Entry) => this.note('released', `${sku}`));
    for (const { events, name } of [card, wallet]) {
      events.on('created', ({ amount }: Entry) => this.onCharge(`${amount} by ${name}`));
      events.on('deleted', ({ amount }: Entry) => this.note('refunded', `${amount} to ${name}`));
    }
  }

  private get all(): Upstream[] {
    return Object.values(this.upstreams);
  }

  async start(): Promise<void> {
    await Promise.all(this.all.map((upstream) => upstream.start()));
  }

  async stop(): Promise<void> {
    await Promise.all(this.all.map((upstream) => upstream.stop()));
  }

  note(what: Happening['what'], detail: string): void {
    if (this.history.push({ at: Date.now(), what, detail }) > HISTORY) this.history.shift();
  }

  async origins(): Promise<Record<UpstreamName, string>> {
    const entries = this.all.map(({ name, origin }) => [name, origin]);
    return Object.fromEntries(entries) as Record<UpstreamName, string>;
  }

  async overview(): Promise<Overview> {
    const { card, wallet, stock, mail } = this.upstreams;
    return {
      upstreams: this.all.map(stateOf),
      faults: this.faults,
      history: this.history,
      charges: card.records.size + wallet.records.size,
      reservations: stock.records.size,
      mails: mail.records.size,
    };
  }

  async ledger(): Promise<{ charges: Entry[]; reservations: Entry[] }> {
    const { card, wallet, stock } = this.upstreams;
    return {
      charges: [...card.records.values(), ...wallet.records.values()],
      reservations: [...stock.records.values()],
    };
  }

  async setMode(name: string, mode: Mode): Promise<UpstreamState | undefined> {
    const upstream = this.all.find((candidate) => candidate.name === name);
    upstream?.setMode(mode);
    return upstream && stateOf(upstream);
  }

  async setFault(name: keyof Faults, on: boolean): Promise<Faults> {
    this.faults[name] = on;
    return this.faults;
  }

  // The provider has yet to reply, so the checkout dies without knowing that it has been paid.
  private onCharge(detail: string): void {
    this.note('charged', detail);
    if (!this.faults.kill) return;
    this.faults.kill = false;
    this.killCheckout?.();
  }
}
