import { noop, ownTag } from './values.js';

interface Body {
  locked?: boolean;
  /** On a web stream, as `fetch` gives. */
  cancel?(): Promise<void>;
  /** On a Node stream, as node-fetch gives. */
  destroy?(): void;
}

export const isResponse = (value: unknown): value is Response => ownTag(value) === 'Response';

/** Frees the connection that an unread body holds. */
export function releaseResponse(response: Response): void {
  const body = response.body as Body | null | undefined;
  if (!body || body.locked || response.bodyUsed) return;
  if (body.cancel) body.cancel().catch(noop);
  else body.destroy?.();
}
