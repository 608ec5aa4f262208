import type { ModuleRef } from '@nestjs/core';
import type { DatabaseConnection } from './clients/index.js';
import type { TableInfo } from './journal/table.js';
import type { Settings } from './options.js';
import { providersOf } from './steps/registry.js';

/** The libraries that find a transaction from the async context, by a class that each provides. */
const AMBIENT_PROVIDERS = new Map([
  ['TransactionHost', '@nestjs-cls/transactional'],
  ['MikroORM', 'MikroORM'],
]);

/** Goes by names, since the package imports none of these libraries. */
function ambientLibraryIn(app: ModuleRef): string | undefined {
  for (const { token, metatype } of providersOf(app)) {
    for (const type of [token, metatype]) {
      const library = typeof type === 'function' && AMBIENT_PROVIDERS.get(type.name);
      if (library) return library;
    }
  }
  return undefined;
}

/** A test that wants a lease of a few hundred ms also polls more often than that. */
const isMeantAsSeconds = ({ lease, pollInterval }: Settings): boolean =>
  lease < 100 || (lease <= 300 && lease < pollInterval);

/** The ways in which this app's set-up can lose an undo, each with its remedy. */
export function startUpWarnings(
  db: DatabaseConnection,
  settings: Settings,
  table: TableInfo,
  app: ModuleRef,
): string[] {
  const warnings = [];
  const dropped = db.migrationWarning(table);
  if (dropped) warnings.push(dropped);
  const ambient = db.hasAmbientTransactions ? db.library : ambientLibraryIn(app);
  if (ambient && !settings.undoContext)
    warnings.push(
      `With ${ambient}, the SQL of a durable undo can join the transaction that is rolling back, ` +
        "and be lost. Add undoContext: 'clean' to DurableUndoModule's options, and give each step " +
        "its tenant in its input. To keep the caller's context, set undoContext: 'caller'",
    );
  if (!table.synchronous)
    warnings.push(
      'The database has synchronous_commit = off, so its crash can lose a step that has run. ' +
        "Switch it on for the undo journal's connections",
    );
  if (isMeantAsSeconds(settings))
    warnings.push(
      `DurableUndoModule: lease is in ms, and in ${settings.lease} ms a healthy process can lose ` +
        `its steps to recovery. For ${settings.lease} seconds, write ${settings.lease * 1000}`,
    );
  return warnings;
}
