import { isSecret } from '../../mapping/fetch.js';
import { typeName } from '../../support/errors.js';
import { Queries } from '../read/queries.js';
import { writeError } from '../request/row.js';
import { entityReader } from './returned-rows.js';

/** The queries of a write whose option `returning` is given. */
export function returningOnly(queries: Queries, returning: unknown): Queries {
  const { session, mapping, options } = queries;
  if (returning === undefined) return queries;
  const isList =
    Array.isArray(returning) && returning.length > 0 && returning.every((name) => typeof name === 'string');
  if (returning !== false && !isList) {
    const found = Array.isArray(returning) ? 'another list' : typeName(returning);
    throw writeError(
      mapping,
      '',
      `the option "returning" must be false or a list of one or more properties, found ${found}.`,
    );
  }
  // This checks the names.
  const { plan } = entityReader(new Queries(session, mapping, { ...options, identity: undefined, returning }));
  const secret = options.identity && plan.layout.nodes[0].fetch.fields.find(isSecret);
  if (secret)
    throw writeError(mapping, secret.path, 'an identity map shares its objects, so "returning" cannot name a secret.');
  return new Queries(session, mapping, { ...options, returning });
}
