import { LIBRARIES, MAIN, VARIANTS } from './query-cases.js';

export const ENGINE_NAMES = { sqlite: 'SQLite', postgres: 'PostgreSQL', mysql: 'MariaDB' };

const table = (heading, rows) =>
  [heading, heading.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
const figure = (value) => value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0);
const time = (microseconds) =>
  microseconds < 1000 ? `${figure(microseconds)} µs` : `${figure(microseconds / 1000)} ms`;
export const resultOf = ({ results }, name) => results.find(({ contender }) => contender === name);
const best = (race, names) => names.map((name) => resultOf(race, name)).sort((a, b) => a.ratio - b.ratio)[0];
const ratioCell = ({ ratio, spread }) => `${figure(ratio)} ±${Math.round(50 * spread)}%`;

function comparisons(races) {
  const [, ...others] = Object.keys(MAIN);
  return Object.entries(ENGINE_NAMES).flatMap(([engine, name]) => {
    const rows = races
      .filter((race) => race.engine === engine)
      .map((race) => [
        race.workload + (race.scale === 1 ? '' : ', 10x'),
        time(race.results[0].microseconds),
        ...others.map((contender) => ratioCell(resultOf(race, contender))),
      ]);
    return rows.length > 0 ? [`#### ${name}`, table(['Workload', 'arrays', ...others], rows)] : [];
  });
}

function targets({ races, firstPlan }, { sqliteMajor }) {
  const at = (engine, workload) =>
    races.find((race) => race.engine === engine && race.workload === workload && race.scale === 1);
  const ratio = (engine, workload, contender, base = 'arrays') => {
    const race = at(engine, workload);
    return race && resultOf(race, contender).ratio / resultOf(race, base).ratio;
  };
  const byId = at('sqlite', 'one row by id')?.results[0].microseconds;
  const servers = ['postgres', 'mysql'];
  const rows = [
    ['SQLite, flat, adapter', sqliteMajor < 13 ? 0.5 : 1, ratio('sqlite', 'flat', 'adapter')],
    ['SQLite, three levels, repository', sqliteMajor < 13 ? 0.5 : 0.8, ratio('sqlite', 'three levels', 'repository')],
    ['SQLite, one row by id, adapter', 1.05, ratio('sqlite', 'one row by id', 'adapter')],
    ...servers.flatMap((engine) =>
      ['flat', 'three levels'].map((workload) => [
        `${ENGINE_NAMES[engine]}, ${workload}, adapter`,
        0.9,
        ratio(engine, workload, 'adapter'),
      ]),
    ),
    ...Object.entries(ENGINE_NAMES).flatMap(([engine, name]) => [
      [`${name}, \`findById\` against plain Kysely`, 0.6, ratio(engine, 'one row by id', 'repository', 'Kysely')],
      [`${name}, by name against by position`, 1.1, ratio(engine, 'flat', 'by name', 'adapter')],
    ]),
    ['A new 30-column plan, in SQLite by-id queries', 100, firstPlan.warm / byId],
    ['The same, as the first plan of a process', 100, firstPlan.cold / byId],
  ];
  return table(
    ['Measure', 'Target', 'Measured', 'Met'],
    rows
      .filter(([, , value]) => value)
      .map(([what, target, value]) => [
        what,
        target,
        figure(value),
        Number(figure(value)) <= target ? 'yes' : '**no**',
      ]),
  );
}

function losses(races) {
  const rows = races.flatMap((race) => {
    const [ours, theirs] = [best(race, ['adapter', 'repository']), best(race, Object.keys(LIBRARIES))];
    return ours.ratio < theirs.ratio
      ? []
      : [
          [
            ENGINE_NAMES[race.engine],
            `${race.workload}, ${race.scale}x`,
            theirs.contender,
            figure(ours.ratio / theirs.ratio),
          ],
        ];
  });
  const summary = `The faster of the adapter and the repository is ahead of every library in ${races.length - rows.length} of ${races.length} cases.`;
  return rows.length === 0
    ? [summary]
    : [`${summary} It is not in these:`, table(['Engine', 'Workload', 'Fastest library', 'rowplan against it'], rows)];
}

function queryParts(queries, stack) {
  const { races, classic } = queries;
  const flat = (scale) => races.filter((race) => race.workload === 'flat' && race.scale === scale);
  const variants = flat(1).flatMap((race) =>
    race.results
      .filter(({ contender }) => contender in VARIANTS)
      .map((result) => [ENGINE_NAMES[race.engine], result.contender, ratioCell(result)]),
  );
  return [
    '#### Targets',
    targets(queries, stack),
    '#### Where rowplan does not win',
    ...losses(races),
    ...comparisons(races),
    '#### Variants of the flat workload',
    table(['Engine', 'Variant', 'Time'], variants),
    '#### Position against name, 10 rows by 4 columns',
    table(
      ['Engine', ...(classic[0]?.results ?? []).map(({ contender }) => contender)],
      classic.map(({ engine, results: [first, ...rest] }) => [
        ENGINE_NAMES[engine],
        time(first.microseconds),
        ...rest.map(ratioCell),
      ]),
    ),
    '#### Peak memory in MB, flat at 10x',
    table(
      ['Engine', ...Object.keys(MAIN)],
      flat(10).map(({ engine, results }) => [
        ENGINE_NAMES[engine],
        ...results.map(({ megabytes }) => Math.round(megabytes)),
      ]),
    ),
  ];
}

function hydrationParts({ races, growth }) {
  const rows = races.flatMap(({ name, results: [first, ...rest] }) =>
    rest.map((result) => [name, result.contender, time(first.microseconds), ratioCell(result)]),
  );
  return [
    '#### Hydration alone, 3,500 rows',
    table(['Rows', 'Hydrator', 'Hand-written', 'Time'], rows),
    table(
      ['Time for ten times the rows', 'Heap', 'Hand-written', 'Generated'],
      growth.map(({ name, heap, factors }) => [name, heap, ...factors.map((factor) => `${factor.toFixed(1)}x`)]),
    ),
  ];
}

function streamingParts(results) {
  const rows = results.map(({ engine, road, seconds, megabytes }) => [
    ENGINE_NAMES[engine],
    road,
    seconds.toFixed(1),
    Math.round(megabytes),
  ]);
  return [
    '#### Streaming a million joined rows through a 64 MB heap',
    table(['Engine', 'Through', 'Seconds', 'Peak MB of the process'], rows),
  ];
}

/** The target is 3 times the hand-written SQL, or 1 ms beyond it. */
export function indexTables(results) {
  return Object.entries(ENGINE_NAMES).flatMap(([engine, name]) => {
    const own = results.filter((result) => result.engine === engine);
    const rows = own
      .filter(({ size }) => size === own.at(-1).size)
      .map(({ call, plain, rowplan, drizzle }) => {
        const small = own.find((result) => result.call === call);
        const growth = rowplan / small.rowplan;
        const isMet = (rowplan <= 3 * plain || rowplan <= plain + 1000) && growth <= 2;
        return [
          call,
          time(plain),
          time(rowplan),
          figure(rowplan / plain),
          drizzle ? figure(drizzle / plain) : 'cannot',
          figure(growth),
          isMet ? 'yes' : '**no**',
        ];
      });
    const heading = [
      `${name}, ${own.at(-1)?.size.toLocaleString('en')} posts`,
      'By hand',
      'rowplan',
      'Ratio',
      'Drizzle',
      'Growth',
      'Met',
    ];
    return rows.length > 0 ? [table(heading, rows)] : [];
  });
}

/** The results of one stack, as Markdown. */
export function report({ stack, queries, hydration, streaming, indexes }) {
  return [
    ...(queries ? queryParts(queries, stack) : []),
    ...(hydration ? hydrationParts(hydration) : []),
    ...(streaming ? streamingParts(streaming) : []),
    ...(indexes ? indexTables(indexes) : []),
  ].join('\n\n');
}
