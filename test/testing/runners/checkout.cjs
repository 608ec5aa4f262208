// What each test runner is given to explore. It uses the CommonJS build, and they the ESM one.
const { atomic, step, undoable } = require('nestjs-promise-logic');

const charges = new Set();
const orders = new Set();
const refund = () => charges.clear();
const charge = undoable(() => charges.add('order-1'), refund, { onRejected: refund });

exports.charge = charge;
exports.orders = orders;
exports.options = {
  before: () => (charges.clear(), orders.clear()),
  check: () => charges.size === orders.size,
};
exports.place = () =>
  atomic(async () => {
    await step(charge, { timeout: 30_000 });
    orders.add('order-1');
  });
