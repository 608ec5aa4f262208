import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { undoable, type Task, type Undoable } from 'nestjs-promise-logic';
import { Upstreams, type UpstreamName } from '../simulation/upstreams.js';

// A gate never aborts an undoable, so a write needs a time limit of its own.
const WRITE_TIMEOUT_MS = 10_000;
const UNDO_ATTEMPTS = 120;

@Injectable()
export class UpstreamClient {
  constructor(private readonly upstreams: Upstreams) {}

  url(name: UpstreamName, path: string): string {
    return this.upstreams.origin(name) + path;
  }

  /** A task that reads, and stops when the gate no longer needs it. */
  read<T>(name: UpstreamName, path: string): Task<T> {
    return ({ signal }) => this.call<T>(name, path, { signal });
  }

  /** A task that creates a record, which is deleted again if the gate discards it. */
  create<T extends { id: string }>(name: UpstreamName, body: object): Undoable<T> {
    return undoable(
      () => this.call<T>(name, '/records', { method: 'POST', body: JSON.stringify(body) }),
      ({ id }) => this.remove(name, id),
    );
  }

  // An undo runs once. Deleting is idempotent, so it keeps trying through a short outage.
  private async remove(name: UpstreamName, id: string): Promise<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.call(name, `/records/${id}`, { method: 'DELETE' });
      } catch (error) {
        if (attempt === UNDO_ATTEMPTS) throw error;
        await sleep(250);
      }
    }
  }

  private async call<T>(name: UpstreamName, path: string, init: RequestInit): Promise<T> {
    const signal = init.signal ?? AbortSignal.timeout(WRITE_TIMEOUT_MS);
    const response = await fetch(this.url(name, path), { ...init, signal });
    const body: unknown = await response.json();
    if (!response.ok) throw new Error(`${name} answered ${response.status}`);
    return body as T;
  }
}
