import type { Cancellation } from '../errors/cancellation.js';
import type { Patience } from './patience.js';

/**
 * Work that can be cancelled, or taken back. Gates, their inputs, side effects and scopes are all
 * this, and hold one another as a tree. Each method may be called any number of times.
 */
export interface Revocable {
  /** False says that nothing in it is revoked. Unset, some of it may be. */
  readonly revoked?: boolean;
  /** Stops what still runs. What has been done stands, unless it is also revoked. */
  cancel(why: Cancellation): void;
  /** Marks what has been done, and will be, as unwanted. Whoever revokes must later call `undo`. */
  revoke(): void;
  /** Takes back what is revoked. Given `patience`, it tells when that is over. It never rejects. */
  undo(patience?: Patience): Promise<unknown> | undefined;
  /** Says whether nothing is left to cancel or take back. If so, it lets go of its parts. */
  prune(): boolean;
}
