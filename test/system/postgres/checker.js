/**
 * Reads only the orders table and the upstreams' ledgers, each a map from step id to order. A saved
 * order has its own charge and reservation, a transfer has one of each or none, and nothing else stands.
 */
export function mismatches(orders, charges, reservations) {
  const found = [];
  const transfers = new Map();
  for (const [what, ledger] of Object.entries({ charge: charges, reservation: reservations })) {
    const saved = new Map(orders.map((order) => [order[what], order.id]));
    for (const [id, order] of saved)
      if (ledger.get(id) !== order) found.push(`${order} is saved without its ${what}`);
    for (const [id, order] of ledger) {
      if (order.startsWith('transfer'))
        transfers.set(order, [...(transfers.get(order) ?? []), what]);
      else if (!saved.has(id)) found.push(`a ${what} stands for ${order}, which did not save it`);
    }
  }
  for (const [order, parts] of transfers)
    if (parts.join() !== 'charge,reservation') found.push(`${order} has ${parts.join(' and ')}`);
  return found;
}
