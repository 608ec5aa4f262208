// Run by the build, so that neither the first start nor the first test waits for the template.
import { template } from './template.js';

await template();
