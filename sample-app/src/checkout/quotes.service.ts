import { Injectable } from '@nestjs/common';
import { inputs, Majority, MaxTimer, type Task } from 'nestjs-promise-logic';
import { UpstreamClient } from './upstream.client.js';

export interface Quote {
  provider: string;
  symbol: string;
  price: number;
}

type Feed = 'feed-a' | 'feed-b' | 'feed-c';

@Injectable()
export class QuotesService {
  constructor(private readonly client: UpstreamClient) {}

  /** Answers as soon as two of the three feeds have, and hangs up on the third. */
  @MaxTimer(2000, 'Price feeds are too slow')
  @Majority({ early: true })
  quotes(symbol: string): Promise<Partial<Record<Feed, Quote>>> {
    return inputs(this.feeds(symbol));
  }

  feeds(symbol: string): Record<Feed, Task<Quote>> {
    const path = `/quote?${new URLSearchParams({ symbol }).toString()}`;
    return {
      'feed-a': this.client.read('feed-a', path),
      'feed-b': this.client.read('feed-b', path),
      'feed-c': this.client.read('feed-c', path),
    };
  }
}
