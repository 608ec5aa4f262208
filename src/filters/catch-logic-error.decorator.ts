import { Catch } from '@nestjs/common';
import { PromiseLogicError } from '../gates/index.js';
import { checkText } from '../gates/internal.js';

/**
 * `@Catch` for gate errors whose `type` is one of `types`; with none, for every gate error.
 *
 * @example
 * ```ts
 * @CatchLogicError('XOR_ERROR')
 * export class PaymentFilter implements ExceptionFilter {
 *   catch(error: PromiseLogicError, host: ArgumentsHost): void {
 *     const chargedTwice = error.kind === 'too-many';
 *     host.switchToHttp().getResponse().status(402).send({ chargedTwice });
 *   }
 * }
 * ```
 */
export function CatchLogicError(...types: string[]): ClassDecorator {
  for (const type of types) checkText(type, '@CatchLogicError: type');
  // Nest picks a filter with `instanceof`, which a class can answer for itself.
  class Chosen {
    static [Symbol.hasInstance](error: unknown): boolean {
      return error instanceof PromiseLogicError && (!types.length || types.includes(error.type));
    }
  }
  return Catch(Chosen);
}
