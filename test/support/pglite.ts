import { PGlite } from '@electric-sql/pglite';
import { template } from '../../sample-app/src/database/template.ts';

/** An empty database. Loading the sample app's template is much quicker than creating one. */
export const emptyPGlite = async () => PGlite.create({ loadDataDir: await template() });
