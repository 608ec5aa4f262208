/** A gate's standard name. */
export type GateName =
  | 'and'
  | 'or'
  | 'xor'
  | 'nand'
  | 'nor'
  | 'xnor'
  | 'majority'
  | 'not'
  | 'race'
  | 'allSettled'
  | 'allFulfilled'
  | 'allRejected'
  | 'atLeast'
  | 'atMost'
  | 'exactly'
  | 'consensus'
  | 'stream';

/**
 * Why a gate failed: `too-few` or `too-many` of its inputs succeeded, they were `split` (by `xnor`'s
 * outcomes or `consensus`'s values), it ran into a `timeout`, or it was `aborted`.
 */
export type ErrorKind = 'too-few' | 'too-many' | 'split' | 'timeout' | 'aborted';
