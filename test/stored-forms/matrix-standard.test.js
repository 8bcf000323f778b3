import { STANDARD_DIALECTS } from '../support/engines.js';
import { describeLaws } from '../support/matrix.js';

describeLaws(STANDARD_DIALECTS);
