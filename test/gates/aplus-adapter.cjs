const { race } = require('nestjs-promise-logic/gates');

exports.deferred = () => {
  const deferred = {};
  deferred.promise = race([
    new Promise((resolve, reject) => Object.assign(deferred, { resolve, reject })),
  ]);
  return deferred;
};
