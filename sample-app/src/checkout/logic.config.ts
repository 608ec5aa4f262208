/** Custom names are optional. Only `ProductsService` uses one. */
export const naming = { prefix: 'need_', rename: { and: 'all', or: 'any' } } as const;

/** The HTTP status for each `errorType`. */
export const errors = {
  PAYMENT_ERROR: 402,
  STOCK_ERROR: 409,
  COUPON_ERROR: 422,
  LOGISTICS_ERROR: 503,
  SAVE_ERROR: 503,
};
