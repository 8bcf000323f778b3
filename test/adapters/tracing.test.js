import { describe, expect, it } from 'vitest';
import { ENGINES, useDatabase } from '../support/engines.js';
import { node } from '../support/expect.js';

describe.each(ENGINES.filter(({ server }) => server))('tracing on $name', (form) => {
  const t = useDatabase(form, () => t.run('create table traced (id integer primary key, v varchar(9))'));

  it.each(['plain', 'commenter', ...(form.engine === 'postgres' ? ['sentry'] : [])])(
    'gives one ended span for each statement: %s',
    async (tracer) => {
      await t.run('delete from traced', `insert into traced select i, 'v' from ${t.numbers(6)}`);
      const { results, seen } = JSON.parse(await node(['test/support/traced.js', tracer, t.url]));
      const { comments, 'a write': write, ...single } = results;

      for (const [name, { open, spans }] of Object.entries(single)) {
        const failures = spans.filter(({ sql }) => /traced/.test(sql)).map(({ failed }) => failed);
        expect({ open, failures }, name).toEqual({ open: 0, failures: [/error|fails/.test(name)] });
        // A name for each prepared statement would make a span name of each.
        expect(spans.map((span) => span.name).join()).not.toContain('query:rowplan_');
      }
      const verbs = write.spans.map(({ sql }) => sql?.split(' ')[0]).filter((verb) => /begin|insert|commit/.test(verb));
      // The pg pool has a query_timeout, and MySQL has no RETURNING.
      const statements = form.name === 'MariaDB' ? ['insert'] : ['begin', 'insert', 'commit'];
      expect([write.open, comments.open, verbs]).toEqual([0, 0, statements]);

      const [own, first, ownAgain, again, mapper] = seen;
      for (const text of [own, ownAgain]) expect(text).toContain(`/*route='mine'*/`);
      if (tracer !== 'commenter') return;
      // mysql2's instrumentation adds no comment to a prepared statement.
      const commented = t.engine === 'postgres' ? [first, again, mapper] : [mapper];
      expect(new Set(commented.map((text) => /traceparent='(.*?)'/.exec(text)[1])).size).toBe(commented.length);
    },
  );
});
