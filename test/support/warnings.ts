import { afterEach, beforeEach, jest } from '@jest/globals';

/** For a file whose tests misuse the plain functions on purpose. */
export function muteWarnings() {
  let warn;
  beforeEach(() => void (warn = jest.spyOn(console, 'warn').mockImplementation(() => {})));
  afterEach(() => warn.mockRestore());
}
