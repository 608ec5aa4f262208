import { AsyncLocalStorage } from 'node:async_hooks';
import {
  Injectable,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import type {
  GateCall,
  GateObserver,
  InputEvent,
  InputKey,
  UndoEvent,
  VerdictEvent,
} from 'nestjs-promise-logic';
import type { Observable } from 'rxjs';

interface Row {
  key: InputKey;
  fate: string;
  /** Milliseconds since the request came in. */
  start: number;
  end: number;
  hedged: boolean;
  /** When its value was taken back. */
  undo?: { start: number; end: number };
}

export interface GateTimeline {
  label: string;
  outcome?: string;
  rows: Row[];
}

const FATES = {
  fulfilled: 'won',
  rejected: 'failed',
  cancelled: 'cancelled',
  pending: 'cancelled',
  skipped: 'skipped',
};
const KEPT = 50;

/** A step's one input has no name of its own. */
const keyOf = ({ gate, name }: GateCall, key: InputKey): InputKey =>
  gate === 'step' ? (name ?? key) : key;

/** Records what the gates did for each request that has an `x-timeline` header. */
@Injectable()
export class Timelines implements NestInterceptor, GateObserver {
  readonly byId = new Map<string, GateTimeline[]>();
  private readonly request = new AsyncLocalStorage<{ gates: GateTimeline[]; origin: number }>();
  private readonly calls = new WeakMap<GateCall, { gate: GateTimeline; origin: number }>();

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const id = context.switchToHttp().getRequest<{ headers: Record<string, string | undefined> }>()
      .headers['x-timeline'];
    if (!id) return next.handle();
    const gates: GateTimeline[] = [];
    this.byId.set(id, gates);
    if (this.byId.size > KEPT) this.byId.delete([...this.byId.keys()][0]);
    return this.request.run({ gates, origin: performance.now() }, () => next.handle());
  }

  /** Adds work that is no gate, such as a transaction, to the current request's timeline. */
  async record<T>(key: string, work: () => Promise<T>): Promise<T> {
    const request = this.request.getStore();
    if (!request) return work();
    const start = performance.now() - request.origin;
    let fate = FATES.rejected;
    try {
      const result = await work();
      fate = FATES.fulfilled;
      return result;
    } finally {
      const row = { key, fate, start, end: performance.now() - request.origin, hedged: false };
      const outcome = fate === FATES.fulfilled ? 'passed' : 'failed';
      request.gates.push({ label: `${key} (await)`, outcome, rows: [row] });
    }
  }

  onStart(call: GateCall): void {
    const request = this.request.getStore();
    if (!request) return;
    const gate = { label: `${call.name ?? ''} (${call.gate})`, rows: [] };
    request.gates.push(gate);
    this.calls.set(call, { gate, origin: request.origin });
  }

  onInput(call: GateCall, { key, status, duration, hedged }: InputEvent): void {
    const traced = this.calls.get(call);
    if (!traced) return;
    const end = performance.now() - traced.origin;
    traced.gate.rows.push({
      key: keyOf(call, key),
      fate: FATES[status],
      start: end - duration,
      end,
      hedged,
    });
  }

  onVerdict(call: GateCall, { outcome }: VerdictEvent): void {
    const traced = this.calls.get(call);
    if (traced) traced.gate.outcome = outcome;
  }

  onUndo(call: GateCall, { key, status, duration }: UndoEvent): void {
    const traced = this.calls.get(call);
    const row = traced?.gate.rows.find((candidate) => candidate.key === keyOf(call, key));
    // A write that failed may be undone too, in case it landed. Its failure is the news.
    if (!traced || !row || row.fate === 'failed') return;
    const end = performance.now() - traced.origin;
    row.fate = status === 'fulfilled' ? 'undone' : 'undo failed';
    row.undo = { start: end - duration, end };
  }
}
