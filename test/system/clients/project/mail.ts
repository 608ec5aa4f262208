import { Injectable } from '@nestjs/common';
import { PrismaService } from './prisma.service.js';

@Injectable()
export class Mail {
  constructor(private readonly prisma: PrismaService) {}

  async confirm(id: string) {
    await this.prisma.$executeRaw`INSERT INTO mails VALUES (${id})`;
  }
}
