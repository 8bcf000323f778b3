import { DIALECTS } from '../support/engines.js';
import { IS_FULL } from '../support/extent.js';
import { describeLaws } from '../support/matrix.js';

describeLaws(DIALECTS.filter(({ name, stock }) => !stock && (IS_FULL || name !== 'PGlite')));
