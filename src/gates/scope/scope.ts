import { DISCARDED, type Cancellation } from '../errors/cancellation.js';
import { deeper, flatQueue, isDeep } from '../support/depth.js';
import { fulfilsWithin } from '../support/timers.js';
import { noop } from '../support/values.js';
import { Consumers } from './consumers.js';
import type { Policy } from './policy.js';

/** How a caller waits for an undo. */
export interface UndoWait {
  /** The limit on each single wait. */
  readonly timeoutMs: number;
  /** Whether to wait for work that still runs. A rollback has done so before it undoes anything. */
  readonly waitForRunning: boolean;
}

/** What a scope holds: another scope, or a leaf such as one undo. Each method can be called again. */
export interface Child {
  /** Stops what still runs. What has been done stands, unless it is also discarded. */
  cancel(why: Cancellation): void;
  /** Marks what has been done, and what will be, as unwanted. An `undo` has to follow. */
  discard(reason: unknown): void;
  /** Takes back what is discarded. Given a `wait`, it tells when that is over. It never rejects. */
  undo(wait?: UndoWait): Promise<unknown> | undefined;
  /** Says whether nothing is left to cancel or undo. If so, it lets go of what it holds. */
  prune(): boolean;
  /** True if `undo` is known to have nothing to do now, since nothing here is discarded. */
  readonly hasNothingToUndo?: boolean;
}

/** Running work that cancels its scope's children itself, and has to end before they are undone. */
export interface Owner {
  cancel(why: Cancellation): void;
}

/**
 * What a scope stands for, and what its children then are.
 *
 * - `function`: the body of an `atomic`, a task or a request. It holds the gates that it makes.
 * - `gate`: one call of a gate or of `atomic`. It holds its inputs, or its function.
 * - `input`: one input of a gate. It holds its task, its undo and the gate that it returned.
 * - `group`: some of a gate's inputs, which are undone in an order of their own.
 */
export type ScopeKind = 'function' | 'gate' | 'input' | 'group';

export type UndoOrder = 'side by side' | 'last first';

const MIN_SWEEP_SIZE = 16;
const NO_CHILDREN: readonly Child[] = [];

// Gates can be nested thousands deep, so these walk the tree without recursion.
const cancelQueue = flatQueue();
const discardQueue = flatQueue();

/**
 * A node of the tree that holds all work. `cancel` and `discard` reach a whole subtree at
 * once. `undo` follows in order and can take long, so a commit skips whatever is discarded, even if
 * its undo has not run.
 *
 * A child or a parent may come from the package's other build, so only its public members are used.
 */
export class Scope implements Child {
  readonly kind: ScopeKind;
  readonly policy: Policy;
  order: UndoOrder;
  owner: Owner | undefined;
  /** Set on a gate that has passed with the value of a write. A discard makes that value false. */
  givesWrite = false;
  /** The function in whose async context a function runs. No other kind has a link upwards. */
  readonly parent: Scope | undefined;

  #children: Child[] | undefined;
  #sweepSize = MIN_SWEEP_SIZE;
  /** `closed`: it takes no more gates, which go to its parent instead. */
  #state: 'running' | 'ended' | 'closed' = 'running';
  #isDiscarded = false;
  /** Its turn to be undone has come, so whatever ends or joins later is undone at once. */
  #isUndoDue = false;
  #ended: Deferred | undefined;

  // A function refuses gates once it is cancelled, and a rollback waits until nothing in it runs.
  #cancellation: Cancellation | undefined;
  #running = 0;
  #idle: Deferred | undefined;
  #idleWait: Promise<void> | undefined;

  // A gate can have several parents: the function that made it, and each gate that consumes it.
  // Without these marks, every level of nesting would double the walk.
  #consumers: Consumers | undefined;
  #hasCancelledChildren = false;
  #sharedUndo: { wait: UndoWait | undefined; done: Promise<unknown> | undefined } | undefined;

  constructor(kind: ScopeKind, policy: Policy, order: UndoOrder = 'last first', parent?: Scope) {
    this.kind = kind;
    this.policy = policy;
    this.order = order;
    this.parent = parent;
    if (kind !== 'function') return;
    this.#cancellation = parent?.cancellation;
    this.countRunning(1);
  }

  /** The scope of a function that starts now, in the async context of `parent`. */
  static ofFunction(policy: Policy, parent: Scope | undefined): Scope {
    return new Scope('function', policy, 'last first', parent);
  }

  get isRunning(): boolean {
    return this.#state === 'running';
  }

  get isDiscarded(): boolean {
    return this.#isDiscarded;
  }

  /** Whether it is discarded, or will be once its owner ends. */
  get isUnwanted(): boolean {
    return this.#isDiscarded || !!this.#consumers?.isDroppedByAll;
  }

  get hasNothingToUndo(): boolean {
    return this.kind !== 'group' && !this.isUnwanted;
  }

  /** Set once a function may start no further gate. */
  get cancellation(): Cancellation | undefined {
    return this.#cancellation;
  }

  /** Whether anything in it still runs, or could be undone. */
  get holdsWork(): boolean {
    return !this.#pruneChildren();
  }

  /** Whether a gate has it as an input. */
  get isInput(): boolean {
    return !!this.#consumers?.hasGates;
  }

  get consumers(): Consumers {
    return (this.#consumers ??= new Consumers(this));
  }

  // Building the tree

  add<C extends Child>(child: C): C {
    if (!this.#children) this.#children = [child];
    else if (this.#children.push(child) > this.#sweepSize) this.#sweep(child);
    if (this.#isDiscarded) child.discard(this.#cancellation?.cause);
    if (this.#isUndoDue && !this.owner) void child.undo();
    return child;
  }

  /** Adds a leaf that calls back once, if the scope is discarded. */
  onDiscard(callback: () => void): void {
    let hasCalled = false;
    this.add({
      cancel: noop,
      discard() {
        if (!hasCalled) callback();
        hasCalled = true;
      },
      undo: () => undefined,
      prune: () => hasCalled,
    });
  }

  /** The function, the gate or the input has ended. */
  end(): void {
    this.#state = 'ended';
    this.owner = undefined;
    if (this.kind === 'function') this.countRunning(-1);
    this.#consumers?.discardIfUnwanted();
    this.#ended?.resolve();
  }

  /** Call it only while the scope runs. */
  whenEnded(): Promise<void> {
    return (this.#ended ??= deferred()).promise;
  }

  /** Later gates are no longer its own, unless it is cancelled. Those that run still are. */
  close(): void {
    this.#state = 'closed';
  }

  /** What it did stands for good. */
  commit(): void {
    this.close();
    this.#children = this.#cancellation = undefined;
  }

  // Cancelling and undoing

  cancel(why: Cancellation): void {
    if (this.kind === 'function') this.#cancellation ??= why;
    if (this.kind === 'gate') cancelQueue(() => this.#cancel(why));
    else this.#cancel(why);
  }

  /** Lets a function that was cancelled, and has returned all the same, go on with its parent. */
  uncancel(): void {
    if (!this.#isDiscarded) this.#cancellation = this.parent?.cancellation;
  }

  discard(reason: unknown): void {
    if (this.#isDiscarded) return;
    this.#isDiscarded = true;
    // The children are to be cancelled again: a straggler ignores that until it is discarded.
    this.#hasCancelledChildren = false;
    const children = this.#children;
    if (children) discardQueue(() => children.forEach((child) => child.discard(reason)));
  }

  undo(wait?: UndoWait): Promise<unknown> | undefined {
    if (!this.isUnwanted) return this.kind === 'group' ? this.#undoChildren(wait) : undefined;
    if (this.owner || !this.#isDiscarded) return this.#undoOnceEnded(wait);
    if (isDeep()) return Promise.resolve().then(() => this.undo(wait));
    if (this.kind === 'function') return this.#rollBack(wait);
    if (this.kind !== 'gate') return this.#undoChildren(wait);
    if (!this.#sharedUndo || isStricter(wait, this.#sharedUndo.wait)) {
      // A gate that passed can still have stragglers, and its tasks can have branches that run on.
      this.cancel(DISCARDED);
      this.#sharedUndo = { wait, done: deeper(() => this.#undoChildren(wait)) };
    }
    return this.#sharedUndo.done;
  }

  /**
   * For an owner that has ended: undoes the children that it discarded. If the whole scope was
   * discarded from further out, that has to wait until the undo from out there reaches it.
   */
  undoDiscarded(wait?: UndoWait): Promise<unknown> | undefined {
    if (!this.#isDiscarded) return this.#undoChildren(wait);
    return this.#isUndoDue ? this.undo(wait) : undefined;
  }

  prune(): boolean {
    if (this.owner || !this.#pruneChildren()) return false;
    // Nothing can start here any longer.
    if (this.kind === 'function' ? this.#cancellation : this.#isDiscarded) return true;
    if (this.#state === 'ended') this.close();
    return this.#state === 'closed';
  }

  // Functions and their async context

  /** The scope to which a gate belongs if it is made now, in this function's async context. */
  get nearestOpen(): Scope | undefined {
    if (this.takesGates) return this;
    let scope = this.parent;
    while (scope && !scope.takesGates) scope = scope.parent;
    return scope;
  }

  /** A function that has ended can leave a timer or a listener behind, which keeps its context. */
  get takesGates(): boolean {
    if (this.#state === 'running' || this.#isDiscarded) return true;
    if (this.policy.atomic?.committed) return false;
    return this.#state === 'ended' || !!this.#cancellation;
  }

  /** Counts work that a rollback has to wait for: the function itself, and its gates' inputs. */
  countRunning(change: 1 | -1): void {
    for (let scope = this.countHere(change); scope;) scope = scope.countHere(change);
  }

  /** Gives the parent if this scope has begun or ceased to be busy, and so counts there too. */
  countHere(change: 1 | -1): Scope | undefined {
    const before = this.#running;
    this.#running += change;
    if (!this.#running) this.#idle?.resolve();
    return before && this.#running ? undefined : this.parent;
  }

  /** Whether a rollback waits, or has waited, for what runs here. */
  get hasRollbackWaiting(): boolean {
    return !!this.#idleWait;
  }

  /** Fulfils once nothing runs here any longer, or after `undoTimeout`. */
  whenIdle(): Promise<void> | undefined {
    if (!this.#running) return undefined;
    this.#idle ??= deferred();
    return (this.#idleWait ??= fulfilsWithin(this.#idle.promise, this.policy.undoTimeout).then(
      (isIdle) => {
        // A parent that is being undone waits for the same work, and reports it for both.
        if (!isIdle && !this.parent?.hasRollbackWaiting) this.policy.reportStillRunning();
      },
    ));
  }

  #cancel(why: Cancellation): void {
    if (this.owner) return this.owner.cancel(why);
    if (this.#hasCancelledChildren) return;
    this.#hasCancelledChildren = this.kind === 'gate';
    for (const child of this.#children ?? NO_CHILDREN) child.cancel(why);
  }

  #undoOnceEnded(wait: UndoWait | undefined): Promise<unknown> | undefined {
    this.#isUndoDue = true;
    if (!this.owner || !wait?.waitForRunning) return undefined;
    return fulfilsWithin(this.whenEnded(), wait.timeoutMs).then(
      (hasEnded) => hasEnded && this.undo(wait),
    );
  }

  /** Cancels a function, waits until nothing in it runs, and then undoes its gates. */
  #rollBack(wait: UndoWait | undefined): Promise<unknown> | undefined {
    if (!this.policy.atomic) return undefined;
    this.cancel(DISCARDED);
    const rollback = { timeoutMs: this.policy.undoTimeout, waitForRunning: false };
    const mustWait = wait?.waitForRunning !== false && this.holdsWork;
    const idle = mustWait ? this.whenIdle() : undefined;
    return idle ? idle.then(() => this.#undoChildren(rollback)) : this.#undoChildren(rollback);
  }

  #undoChildren(wait: UndoWait | undefined): Promise<unknown> | undefined {
    this.#isUndoDue ||= this.#isDiscarded;
    const children = this.#children ?? NO_CHILDREN;
    if (children.length <= 1) return children[0]?.undo(wait);
    if (this.order === 'last first') return this.#undoLastFirst(children, wait);
    const undos = children.map((child) => child.undo(wait));
    return wait && undos.some(Boolean) ? Promise.all(undos) : undefined;
  }

  async #undoLastFirst(children: readonly Child[], wait: UndoWait | undefined): Promise<void> {
    const between = { timeoutMs: this.policy.undoTimeout, waitForRunning: true };
    // Chosen now: a child that is discarded meanwhile has its turn with whoever discards it.
    const left = children.filter((child) => !child.hasNothingToUndo && !child.prune());
    for (let child = left.pop(); child; child = left.pop()) {
      // After the last one nobody waits, and a timer would only keep the process alive.
      const undone = child.undo(wait ?? (left.length ? between : undefined));
      if (undone) await undone;
    }
  }

  #pruneChildren(): boolean {
    const children = this.#children;
    if (!children) return true;
    if (isDeep() || !deeper(() => children.every((child) => child.prune()))) return false;
    this.#children = undefined;
    return true;
  }

  // Sweeping each time that the list doubles keeps it in proportion to what is really held.
  #sweep(newest: Child): void {
    this.#children = this.#children!.filter((child) => child === newest || !child.prune());
    this.#sweepSize = MIN_SWEEP_SIZE + 2 * this.#children.length;
  }
}

/** Whether `wait` asks for something that an undo under way with `earlier` does not give. */
function isStricter(wait: UndoWait | undefined, earlier: UndoWait | undefined): boolean {
  if (!wait || !earlier) return !!wait;
  return wait.timeoutMs < earlier.timeoutMs || (wait.waitForRunning && !earlier.waitForRunning);
}

interface Deferred {
  promise: Promise<void>;
  resolve(): void;
}

function deferred(): Deferred {
  let resolve!: () => void;
  return { promise: new Promise((settle) => (resolve = settle)), resolve };
}
