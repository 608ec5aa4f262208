import 'reflect-metadata';

/** Calls `body` as a method under `decorators`, listed top to bottom. */
export function call(decorators, body) {
  class Subject {}
  const descriptor = Reflect.decorate(decorators, Subject.prototype, 'run', {
    value: body,
    configurable: true,
  });
  Object.defineProperty(Subject.prototype, 'run', descriptor);
  return new Subject().run();
}

/** Another library's decorator, which hides the method's promise in one of its own. */
export const Foreign = (_target, _key, descriptor) => {
  const method = descriptor.value;
  descriptor.value = async function (...args) {
    return method.apply(this, args);
  };
};
