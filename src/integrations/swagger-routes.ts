import { successStatusOf, SWAGGER_RESPONSES } from '../nest-internals/route-metadata.js';
import { mergeReplies, type ResponseEntry, type GateReply } from './swagger-merge.js';

type Responses = Record<string, ResponseEntry | undefined>;
interface Controller {
  prototype: object;
  _OPENAPI_METADATA_FACTORY?(): Record<string | symbol, ResponseEntry | undefined>;
}

const REPLIES = Symbol('gate replies');

const scheduled = new WeakSet<Controller>();

const responsesOf = (holder: object): Responses => ({
  ...(Reflect.getMetadata(SWAGGER_RESPONSES, holder) as Responses | undefined),
});

const repliesOfClass = (controller: Controller): GateReply[] =>
  (Reflect.getMetadata(REPLIES, controller) as GateReply[] | undefined) ?? [];

const repliesOfMethod = ({ prototype }: Controller, key: string | symbol): GateReply[] =>
  (Reflect.getOwnMetadata(REPLIES, prototype, key) as GateReply[] | undefined) ?? [];

function withReplies(responses: Responses, replies: GateReply[], owner: Controller): Responses {
  for (const status of new Set(replies.map(({ status }) => status))) {
    const sameStatus = replies.filter((reply) => reply.status === status);
    responses[status] = mergeReplies(responses[status], sameStatus, owner);
  }
  return responses;
}

/** Swagger assumes a route's success only while the route documents no response at all. */
function keepImplicitSuccess(
  responses: Responses,
  route: object,
  inferred: () => ResponseEntry | undefined,
): void {
  if (!Object.keys(responses).every((status) => /^[45]/.test(status))) return;
  const status = successStatusOf(route);
  if (status in responses) return;
  Object.defineProperty(responses, status, {
    enumerable: true,
    // Under SWC, the types that Swagger's CLI plugin infers are loaded only after the app is made.
    get(): ResponseEntry {
      const { description = '', type } = inferred() ?? {};
      return Array.isArray(type)
        ? { description, type: type[0], isArray: true }
        : { description, type };
    },
  });
}

function writeRoute(controller: Controller, key: string | symbol, route: object): void {
  const own = repliesOfMethod(controller, key);
  const responses = responsesOf(route);
  // For one status, Swagger lets a route's entry hide its controller's.
  const ofClass = responsesOf(controller);
  for (const { status } of own) responses[status] ??= ofClass[status];
  const shared = repliesOfClass(controller).filter(({ status }) => status in responses);
  if (!own.length && !shared.length) return;
  withReplies(responses, [...shared, ...own], controller);
  if (own.length)
    keepImplicitSuccess(responses, route, () => controller._OPENAPI_METADATA_FACTORY?.()[key]);
  Reflect.defineMetadata(SWAGGER_RESPONSES, responses, route);
}

function writeController(controller: Controller): void {
  for (const key of Reflect.ownKeys(controller.prototype)) {
    const route: unknown = Object.getOwnPropertyDescriptor(controller.prototype, key)!.value;
    if (key !== 'constructor' && typeof route === 'function') writeRoute(controller, key, route);
  }
  const replies = repliesOfClass(controller);
  if (!replies.length) return;
  const responses = withReplies(responsesOf(controller), replies, controller);
  Reflect.defineMetadata(SWAGGER_RESPONSES, responses, controller);
}

/**
 * Adds replies to a controller's documentation, or with `key` to a route's. The decorators above
 * ours have yet to set the route's verb and status, and would overwrite our entries. So they are
 * written a microtask later: after the class is complete, and before an app can have been made.
 */
export function addReplies(replies: GateReply[], target: object, key?: string | symbol): void {
  const controller = (typeof target === 'function' ? target : target.constructor) as Controller;
  if (key === undefined) {
    Reflect.defineMetadata(REPLIES, [...repliesOfClass(controller), ...replies], controller);
    // A subclass that documents responses of its own copies these before the microtask.
    const early = withReplies({}, repliesOfClass(controller), controller);
    Reflect.defineMetadata(SWAGGER_RESPONSES, { ...early, ...responsesOf(controller) }, controller);
  } else {
    const all = [...repliesOfMethod(controller, key), ...replies];
    Reflect.defineMetadata(REPLIES, all, controller.prototype, key);
  }
  if (scheduled.has(controller)) return;
  scheduled.add(controller);
  void Promise.resolve(controller).then(writeController);
}
