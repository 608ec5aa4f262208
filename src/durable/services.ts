import type { Host } from '../gates/internal.js';
import { Background } from './background.js';
import type { Connection } from './clients/index.js';
import { Database } from './journal/database.js';
import { Leases } from './journal/leases.js';
import { Outbox } from './journal/outbox.js';
import { Writer } from './journal/writer.js';
import type { Settings } from './options.js';
import { Undoer } from './undo/undoer.js';

/** What one app's live steps and its recovery share. */
export interface Services {
  readonly settings: Settings;
  readonly host: Host;
  readonly database: Database;
  readonly writer: Writer;
  readonly background: Background;
  readonly leases: Leases;
  readonly outbox: Outbox;
  readonly undoer: Undoer;
}

export function createServices(db: Connection, settings: Settings, host: Host): Services {
  const database = new Database(db, settings);
  const background = new Background(settings.pollInterval);
  return {
    settings,
    host,
    database,
    writer: new Writer(database, settings.lease),
    background,
    leases: new Leases(database, settings.lease),
    outbox: new Outbox(database, background),
    undoer: new Undoer(settings, host),
  };
}
