import { REPLY_CHECKS, type ReplyOptions } from '../filters/reply-options.js';
import type { FactoryOptions, MajorityOptions } from '../gates/index.js';
import {
  checkBoolean,
  checkOptions,
  checkText,
  checkTime,
  FACTORY_CHECKS,
  MAJORITY,
  type Check,
  type Numeric,
  type Settings,
} from '../gates/internal.js';

/** The options of `PromiseLogicModule.forRoot` and `register`. */
export interface PromiseLogicOptions extends FactoryOptions, ReplyOptions {
  /** Each applies to the gates that take it, unless a call sets its own. */
  defaults?: Pick<MajorityOptions, 'timeout' | 'inputTimeout' | 'max'> | undefined;
  /** Whether to install the exception filter. By default `forRoot` does, and `register` does not. */
  filter?: boolean | undefined;
  /** The limit on each wait of `app.close()` for undoables and undos, in ms (default 5000). */
  shutdownTimeout?: Numeric | undefined;
}

export interface CheckedOptions extends PromiseLogicOptions {
  defaults?: Settings;
  shutdownTimeout?: number;
}

const { timeout, inputTimeout, max } = MAJORITY;

const CHECKS: Record<keyof PromiseLogicOptions, Check> = {
  ...FACTORY_CHECKS,
  ...REPLY_CHECKS,
  defaults: (defaults, name) => checkOptions(defaults, name, { timeout, inputTimeout, max }),
  filter: checkBoolean,
  shutdownTimeout: checkTime,
};

export const checkModuleOptions = (options: unknown): CheckedOptions =>
  checkOptions(options, 'PromiseLogicModule', CHECKS);

/** The injection token of the instance that `register({ name })` adds. */
export const getPromiseLogicToken = (name: string): string =>
  `PromiseLogicService:${checkText(name, 'PromiseLogicModule: name')}`;
