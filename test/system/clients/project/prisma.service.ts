import { PrismaPg } from '@prisma/adapter-pg';
import { Prisma7 } from './generated.js';

export class PrismaService extends Prisma7 {
  constructor(connectionString: string) {
    super({ adapter: new PrismaPg({ connectionString }) });
  }

  onApplicationShutdown() {
    return this.$disconnect();
  }
}
