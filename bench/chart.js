import { ENGINE_NAMES, resultOf } from './report.js';

const BARS = [
  'rowplan adapter',
  'rowplan repository',
  'postgres.js',
  'mariadb connector',
  'Drizzle',
  'Kysely',
  'Prisma',
  'TypeORM',
];
const [PANEL_WIDTH, PANEL_HEIGHT, LABEL, UNIT, LONGEST] = [300, 175, 120, 45, 3];

function panel(race, x, y) {
  const bars = BARS.filter((name) => resultOf(race, name)).map((name, index) => {
    const { ratio } = resultOf(race, name);
    const [top, width] = [26 + index * 19, Math.min(ratio, LONGEST) * UNIT];
    return (
      `<text x="${LABEL - 6}" y="${top + 11}" text-anchor="end">${name}</text>` +
      `<rect x="${LABEL}" y="${top}" width="${width.toFixed(1)}" height="14" fill="${index < 2 ? '#0b6bcb' : '#aab2bd'}"/>` +
      `<text x="${(LABEL + Math.max(width, UNIT) + 4).toFixed(1)}" y="${top + 11}">${ratio.toFixed(2)}</text>`
    );
  });
  const title = `<text x="${LABEL}" y="16" font-weight="bold">${ENGINE_NAMES[race.engine]}, ${race.workload}</text>`;
  return `<g transform="translate(${x} ${y})">${title}${bars.join('')}<path d="M${LABEL + UNIT} 22v137" stroke="#222" stroke-dasharray="3"/></g>`;
}

/** Two workloads on each engine, as an SVG image. */
export function chart({ stack, queries: { races } }) {
  const panels = ['flat', 'three levels'].flatMap((workload, row) =>
    races
      .filter((race) => race.workload === workload)
      .map((race, column) => panel(race, column * PANEL_WIDTH, 30 + row * PANEL_HEIGHT)),
  );
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${3 * PANEL_WIDTH} ${30 + 2 * PANEL_HEIGHT}" font-family="sans-serif" font-size="11" fill="#222">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    `<text x="10" y="18" font-size="12">${stack.name}. Time relative to a hand-written array mapper (dashed); shorter is faster. Bars stop at ${LONGEST}.</text>`,
    ...panels,
    '</svg>\n',
  ].join('\n');
}
