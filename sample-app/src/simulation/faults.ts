import { Injectable } from '@nestjs/common';

@Injectable()
export class Faults {
  /** Whether saving an order fails. */
  save = false;
}
