import { DIALECTS, DRIVERS, ENGINES } from '../support/engines.js';
import { describeLaws } from '../support/matrix.js';

describeLaws([
  ...DIALECTS.filter(({ stock }) => stock),
  ...DRIVERS.filter((form) => !ENGINES.includes(form)).map((form) => ({
    form,
    name: form.name,
    dbOf: (t) => t.kysely,
  })),
]);
