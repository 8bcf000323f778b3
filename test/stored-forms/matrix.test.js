import { DIALECTS } from '../support/engines.js';
import { describeLaws } from '../support/matrix.js';

describeLaws(DIALECTS.filter(({ stock }) => !stock));
