/**
 * No value has this type, and the compiler drops it from a union. But it sees the `void` first, and
 * so does not add `undefined` to an optional member.
 */
type NotUndefined = { kind: 'a' } & { kind: 'b' } & void;

/**
 * `T`'s members, which code may read with no check for `undefined`, and which a hand-built object
 * may leave out. This adds a member to a released type without breaking the mocks of that type.
 */
export type Assumed<T> = { [K in keyof Partial<T>]: T[K] | NotUndefined } extends infer Members
  ? // Inferred, so that an app's own declarations spell the members out and need not name this type.
    Members
  : never;
