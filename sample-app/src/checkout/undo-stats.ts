import { Injectable, Module } from '@nestjs/common';
import type { GateCall, GateObserver } from 'nestjs-promise-logic';
import type { RecoveryEvent } from 'nestjs-promise-logic/durable';

/** Counts what the undo journal has done since this process started. */
@Injectable()
export class UndoStats implements GateObserver {
  readonly counts = { recovered: 0, retried: 0 };

  onRecovery(_: GateCall, { outcome }: RecoveryEvent): void {
    if (outcome === 'recovered' || outcome === 'retried') this.counts[outcome]++;
  }
}

@Module({ providers: [UndoStats], exports: [UndoStats] })
export class UndoStatsModule {}
