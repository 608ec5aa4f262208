import { Injectable } from '@nestjs/common';
import { pipeFor, PipelineError, PromiseLogicService } from 'nestjs-promise-logic';
import type { naming } from './logic.config.js';
import { UpstreamClient } from './upstream.client.js';

export interface Product {
  sku: string;
  price: string;
}

@Injectable()
export class ProductsService {
  constructor(
    private readonly logic: PromiseLogicService<typeof naming>,
    private readonly client: UpstreamClient,
  ) {}

  /** Replies with the catalog's own status, or with 504 if it never answered. */
  async find(sku: string): Promise<Product> {
    const url = this.client.url('catalog', `/product?${new URLSearchParams({ sku }).toString()}`);
    const [product, error] = await pipeFor(
      () => this.logic.need_step(({ signal }) => fetch(url, { signal }), { timeout: 2000 }),
      'Could not look up the product',
    )
      .transform((response) => response.json() as Promise<{ cents: number }>)
      .transform(({ cents }) => ({ sku, price: (cents / 100).toFixed(2) }))
      .execute();
    // With no `type`, the client reads PIPELINE_ERROR, and not the name of an inner error.
    if (error) throw new PipelineError({ ...error, type: null, status: error.status ?? 504 });
    return product;
  }
}
