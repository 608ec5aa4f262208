import { Durable, DurableStep, type StepContext } from 'nestjs-promise-logic/durable';
import { PrismaService } from './prisma.service.js';

/** Its upstream is a table, so that a charge outlives the process. */
@Durable('charge')
export class Charge extends DurableStep<{ amount: number }, number> {
  constructor(private readonly prisma: PrismaService) {
    super();
  }

  async run(_: unknown, { id }: StepContext) {
    return this.prisma.$executeRaw`INSERT INTO charges VALUES (${id})`;
  }

  async undo(_: unknown, { id }: StepContext) {
    await this.prisma.$executeRaw`DELETE FROM charges WHERE id = ${id}`;
  }
}
