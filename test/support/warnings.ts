import { afterEach, beforeEach, jest } from '@jest/globals';

function mute(method) {
  let spy;
  beforeEach(() => void (spy = jest.spyOn(console, method).mockImplementation(() => {})));
  afterEach(() => spy.mockRestore());
}

/** For a file whose tests misuse the plain functions on purpose. */
export const muteWarnings = () => mute('warn');

/** For a file whose tests make work fail where only the log can tell. */
export const muteErrors = () => mute('error');
