// Swagger 7 does not export its key, and Nest's two are outside its public entry point.
import { HttpCode, Post, RequestMethod } from '@nestjs/common';
import { warnMissing } from './missing.js';

/** Where `@nestjs/swagger` keeps the responses that a route or a controller documents. */
export const SWAGGER_RESPONSES = 'swagger/apiResponse';

const HTTP_CODE = '__httpCode__';
const METHOD = 'method';

function canReadRoutes(): boolean {
  const value = (): void => {};
  for (const decorate of [Post(), HttpCode(202)]) decorate({}, 'probe', { value });
  return [HTTP_CODE, METHOD].every((key) => Reflect.hasMetadata(key, value));
}

/** The status with which a route answers when it succeeds. */
export function successStatusOf(route: object): number {
  if (!canReadRoutes())
    warnMissing("a route's method and @HttpCode", 'Swagger may show 200 as its success status');
  const isPost = Reflect.getMetadata(METHOD, route) === RequestMethod.POST;
  return (Reflect.getMetadata(HTTP_CODE, route) as number | undefined) ?? (isPost ? 201 : 200);
}
