import type { Rule } from '../rules/table.js';
import type { Tally } from '../rules/tally.js';
import { releaseResponse } from '../support/response.js';

/** The Responses that a gate's tasks gave. Each one that nobody gets would keep a socket open. */
export class UnreadResponses {
  #byIndex = new Map<number, Response>();
  // Two tasks can give the same Response, one as the winner and one as a loser.
  readonly #given = new WeakSet<Response>();

  add(index: number, response: Response): void {
    this.#byIndex.set(index, response);
  }

  /** `passed` is unset after a failure, whose error gives the caller all that had arrived. */
  close({ output }: Rule, passed: Tally | undefined): void {
    const responses = this.#byIndex;
    this.#byIndex = new Map();
    for (const [index, response] of responses) {
      const result = passed?.result(index);
      const given =
        result?.status === 'fulfilled'
          ? result.value === response && (output.gives ?? output.keeps)?.(passed!, index) !== false
          : !passed || output.reasons;
      if (given) this.#given.add(response);
    }
    for (const response of responses.values()) this.release(response);
  }

  /** For an error that does not list the inputs' values. It may still hold a refused Response. */
  releaseValues(tally: Tally | undefined): void {
    for (const [index, response] of this.#byIndex)
      if (tally?.result(index).status === 'fulfilled') this.release(response);
  }

  release(response: Response): void {
    if (!this.#given.has(response)) releaseResponse(response);
  }
}
