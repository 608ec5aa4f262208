import { Inject, Injectable } from '@nestjs/common';
import type { Task } from 'nestjs-promise-logic';

export type UpstreamName =
  | 'card'
  | 'wallet'
  | 'stock'
  | 'catalog'
  | 'mail'
  | `feed-${'a' | 'b' | 'c'}`
  | `${'carrier' | 'coupon'}-${'a' | 'b'}`;

export const UPSTREAM_ORIGINS = Symbol('UpstreamOrigins');

const WRITE_TIMEOUT_MS = 10_000;

@Injectable()
export class UpstreamClient {
  constructor(@Inject(UPSTREAM_ORIGINS) private readonly origins: Record<UpstreamName, string>) {}

  url(name: UpstreamName, path: string): string {
    return this.origins[name] + path;
  }

  /** A task that reads, and stops when the gate no longer needs it. */
  read<T>(name: UpstreamName, path: string): Task<T> {
    return ({ signal }) => this.call<T>(name, path, { signal });
  }

  create<T>(name: UpstreamName, id: string, record: object): Promise<T> {
    const signal = AbortSignal.timeout(WRITE_TIMEOUT_MS);
    return this.call(name, `/records/${id}`, {
      method: 'PUT',
      body: JSON.stringify(record),
      signal,
    });
  }

  /** Succeeds again if it is repeated. */
  refund(name: UpstreamName, receipt: string, signal: AbortSignal): Promise<void> {
    return this.call(name, `/receipts/${receipt}`, { method: 'DELETE', signal });
  }

  /** Also succeeds if there is no such record, and the upstream then refuses that id. */
  cancel(name: UpstreamName, id: string, signal: AbortSignal): Promise<void> {
    return this.call(name, `/records/${id}`, { method: 'DELETE', signal });
  }

  private async call<T>(name: UpstreamName, path: string, init: RequestInit): Promise<T> {
    const response = await fetch(this.url(name, path), init);
    const body: unknown = await response.json();
    if (!response.ok) throw new Error(`${name} answered ${response.status}`);
    return body as T;
  }
}
