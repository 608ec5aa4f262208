export type ErrorKind = 'too-few' | 'too-many' | 'split' | 'timeout' | 'aborted';
