import { quantile } from './measure.js';

export const ENGINE_NAMES = { sqlite: 'SQLite', postgres: 'PostgreSQL', mysql: 'MariaDB' };

const table = (heading, rows) =>
  [heading, heading.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
const figure = (value) => value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0);
const time = (microseconds) =>
  microseconds < 1000 ? `${figure(microseconds)} µs` : `${figure(microseconds / 1000)} ms`;
export const resultOf = ({ results }, name) => results.find(({ contender }) => contender === name);
const ratioCell = ({ ratio, spread }) => `${figure(ratio)} ±${Math.round(50 * spread)}%`;

/** One table for each engine. A cell is wall time, then the client's CPU time. */
export function queryTables({ races, firstPlan }) {
  const tables = Object.entries(ENGINE_NAMES).flatMap(([engine, name]) => {
    const own = races.filter((race) => race.engine === engine);
    if (own.length === 0) return [];
    const rows = own[0].results.map(({ contender }, index) => [
      contender.startsWith('rowplan') ? `**${contender}**` : contender,
      ...own.map(({ results }) => {
        const { microseconds, ratio, cpuRatio } = results[index];
        return index === 0 ? time(microseconds) : `${figure(ratio)} (${figure(cpuRatio)})`;
      }),
    ]);
    return [table([name, ...own.map(({ workload }) => workload)], rows)];
  });
  const spread = quantile(
    races.flatMap(({ results }) => results.map((result) => result.spread)),
    0.5,
  );
  const notes = `Half the interquartile range of a wall time is typically ${Math.round(50 * spread)}% of it. A new 30-column plan takes ${time(firstPlan.warm)}, and the first of a process ${time(firstPlan.cold)}.`;
  return [...tables, notes];
}

function hydrationParts(races) {
  const rows = races.flatMap(({ name, results: [first, ...rest] }) =>
    rest.map((result) => [name, result.contender, time(first.microseconds), ratioCell(result)]),
  );
  return ['#### Hydration alone, 3,500 rows', table(['Rows', 'Hydrator', 'Hand-written', 'Time'], rows)];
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

export function indexTables(results) {
  return Object.entries(ENGINE_NAMES).flatMap(([engine, name]) => {
    const own = results.filter((result) => result.engine === engine);
    const rows = own
      .filter(({ size }) => size === own.at(-1).size)
      .map(({ call, plain, rowplan, drizzle }) => {
        const small = own.find((result) => result.call === call);
        const growth = rowplan / small.rowplan;
        return [
          call,
          time(plain),
          time(rowplan),
          figure(rowplan / plain),
          drizzle ? figure(drizzle / plain) : 'cannot',
          figure(growth),
        ];
      });
    const heading = [
      `${name}, ${own.at(-1)?.size.toLocaleString('en')} posts`,
      'By hand',
      'rowplan',
      'Ratio',
      'Drizzle',
      'Growth',
    ];
    return rows.length > 0 ? [table(heading, rows)] : [];
  });
}

function schemaTables(results) {
  if (results.length === 0) return [];
  const rows = results.map(({ engine, call, few, many }) => [
    `${ENGINE_NAMES[engine]}: ${call}`,
    time(few),
    time(many),
    figure(many / few),
  ]);
  return [table(["The client's CPU time", ...results[0].counts.map((count) => `${count} schemas`), 'Ratio'], rows)];
}

const SERVER_NAMES = { ...ENGINE_NAMES, mariadb: 'MariaDB', mysql: 'MySQL' };
const LINK_NAMES = { loopback: 'Loopback', delayed: '1 ms each way' };
const whole = (value) => Math.round(value).toLocaleString('en');

/** The links to one server. A cell is the figure on loopback, then in brackets that with the delay. */
function callTable(links) {
  const [{ server, contenders }] = links;
  const cell = (textOf) =>
    links
      .flatMap((each) => {
        const text = textOf(each);
        return text ? [each.link === 'delayed' ? `(${text})` : text] : [];
      })
      .join(' ');
  const names = new Set(links.flatMap(({ calls }) => calls.map(({ call }) => call)));
  const rows = [...names].map((name) => [
    name,
    ...contenders.map((_, index) =>
      cell(({ calls }) => {
        const times = calls.find(({ call }) => call === name)?.times;
        return times && (index === 0 ? time(times[0]) : figure(times[index] / times[0]));
      }),
    ),
  ]);
  const trip = cell(({ roundTrip }) => roundTrip && time(roundTrip));
  if (trip) rows.push(['A round trip, `select 1`', trip, ...contenders.slice(1).map(() => '')]);
  return table([SERVER_NAMES[server], ...contenders], rows);
}

function hotTable(results) {
  const rows = results.map(({ link, plain, unprepared, rowplan }) => [
    LINK_NAMES[link],
    ...[plain, unprepared, rowplan].map(whole),
    figure(rowplan / plain),
  ]);
  return table(['One hot row, increments a second', 'By hand', 'Unprepared', 'rowplan', 'rowplan ÷ by hand'], rows);
}

function growthTable(results) {
  const [{ sizes, seconds }] = results;
  const rows = results.map(({ server, key, times: [small, large] }) => [
    `${SERVER_NAMES[server]}, ${key} key`,
    ...['insert', 'upsert'].flatMap((call) =>
      small[call]
        ? [time(small[call]), large[call] ? figure(large[call] / small[call]) : `over ${seconds} s`]
        : [`over ${seconds} s`, 'not tried'],
    ),
  ]);
  const [few, many] = sizes.map(whole);
  const heading = ['Insert', 'Upsert'].flatMap((call) => [`${call} ${few}`, `${many}, relative`]);
  return table(['Time for each row', ...heading], rows);
}

export function writeTables({ calls, hot, growth }) {
  const servers = [...new Set(calls.map(({ server }) => server))];
  return [
    ...servers.map((name) => callTable(calls.filter(({ server }) => server === name))),
    ...(hot.length > 0 ? [hotTable(hot)] : []),
    ...(growth.length > 0 ? [growthTable(growth)] : []),
  ];
}

export function jdbcTable(results) {
  const rows = results.map(({ engine, read, blocking, ...others }) => [
    `${engine}: ${read}`,
    Number(blocking.toPrecision(3)).toLocaleString('en'),
    ...Object.values(others).map((rate) => figure(rate / blocking)),
  ]);
  return table(['', 'Blocking loop, rows a second', 'Awaiting loop', 'rowplan adapter', 'rowplan repository'], rows);
}

/** The results of one stack, as Markdown. */
export function report({ queries, hydration, streaming, indexes, schemas, writes, jdbc }) {
  return [
    ...(queries ? queryTables(queries) : []),
    ...(hydration ? hydrationParts(hydration) : []),
    ...(streaming ? streamingParts(streaming) : []),
    ...(indexes ? indexTables(indexes) : []),
    ...(schemas ? schemaTables(schemas) : []),
    ...(writes ? writeTables(writes) : []),
    ...(jdbc ? [jdbcTable(jdbc)] : []),
  ].join('\n\n');
}
