// Runs one program of the shop, and is killed on the way.
import { die, dieAt } from './kill.js';
import { startShop } from './shop.js';

const [url, program, id] = process.argv.slice(2);
const shop = await startShop(url, { lease: 2000, pollInterval: 60_000 });
dieAt(id, shop.steps, shop.journal);
await shop.programs[program](`${program} ${id}`, id === 'crash-before@commit' ? die : undefined);
await shop.close();
