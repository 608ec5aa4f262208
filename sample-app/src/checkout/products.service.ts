import { Injectable } from '@nestjs/common';
import { pipeFor, PipelineError, step } from 'nestjs-promise-logic';
import { UpstreamClient } from './upstream.client.js';

export interface Product {
  sku: string;
  price: string;
}

@Injectable()
export class ProductsService {
  constructor(private readonly client: UpstreamClient) {}

  async find(sku: string): Promise<Product> {
    const url = this.client.url('catalog', `/product?${new URLSearchParams({ sku }).toString()}`);
    const [product, error] = await pipeFor(
      () => step(({ signal }) => fetch(url, { signal }), { timeout: 2000 }),
      'Could not look up the product',
    )
      .transform((response) => response.json() as Promise<{ cents: number }>)
      .transform(({ cents }) => ({ sku, price: (cents / 100).toFixed(2) }))
      .execute();
    // With no status the catalog never answered, which is a gateway's failure and no 500 of ours.
    if (error) throw new PipelineError({ ...error, type: null, status: error.status ?? 504 });
    return product;
  }
}
