import { DIALECTS } from '../support/engines.js';
import { describeLaws } from '../support/matrix.js';

describeLaws(DIALECTS.filter(({ name, stock }) => name !== 'PGlite' && !stock));
