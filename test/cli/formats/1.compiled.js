// Written by `rowplan compile`. Do not edit it. Import it before any plan runs.
/* eslint-disable */
// @ts-nocheck
(globalThis[Symbol.for("rowplan.compiled")] ??= []).push(
  {
    format: 1,
    fingerprint: "2tbzf0ydzr85u",
    entity: "Dog",
    create(runtime) {
      'use strict';
      const key0 = runtime.keys[0];
      const key1 = runtime.keys[1];
      const value0 = runtime.values[0];
      const Create0 = runtime.creators[0];
      const makeDog_2 = (argument0, argument1) => {
        const object = new Create0();
        if ("kind" in object) runtime.forget(object, "kind");
        if ("name" in object) runtime.forget(object, "name");
        if ("homeId" in object) runtime.forget(object, "homeId");
        object.id = argument0;
        object.home = argument1;
        return object;
      };
      const key2 = runtime.keys[2];
      return function hydrateDog_3(run, rows) {
        const first = run.row + 1;
        let count = run.roots.length;
        const roots = run.roots;
        const root_0Index = run.indexes[0];
        let root_0, root_0Cell;
        const home_1Index = run.indexes[1];
        let home_1, home_1Cell;
        for (let index = 0; index < rows.length; index++) {
          const row = rows[index], number = first + index;
          if (!Array.isArray(row) || row.length !== 3) runtime.badRow(row, number);
          const cell0 = row[0];
          const cell1 = row[1];
          const cell2 = row[2];
          let root_0IsNew = false;
          {
            const key = runtime.joinKey([
              Number.isSafeInteger(cell0) ? cell0 : key0(cell0, number),
              typeof cell1 === 'string' ? cell1 : key1(cell1, number),
            ]);
            root_0 = root_0Index.get(key);
            if (root_0 === undefined) {
              switch (runtime.nodes[0].choose([cell1], number)) {
                case 0: {
                  root_0 = makeDog_2(
                    Number.isSafeInteger(cell0) ? cell0 : value0(cell0, number),
                    null,
                  );
                  break;
                }
              }
              roots[count++] = root_0;
              root_0Index.set(key, root_0);
              root_0IsNew = true;
            }
          }
          if (!(cell2 === null)) {
            let home_1IsNew = false;
            if (home_1 === undefined || home_1Cell !== cell2) {
              home_1Cell = cell2;
              const key = Number.isSafeInteger(cell2) ? cell2 : key2(cell2, number);
              home_1 = home_1Index.get(key);
              if (home_1 === undefined) {
                home_1 = {};
                home_1Index.set(key, home_1);
                home_1IsNew = true;
              }
            }
            if (root_0IsNew) root_0.home = home_1;
            else if (root_0.home !== home_1) runtime.nodes[1].conflict(number);
          } else {
            runtime.nodes[1].missing(number);
          }
        }
        run.row += rows.length;
      };
    },
  },
  {
    format: 1,
    fingerprint: "jo0ovetas1rt",
    entity: "home",
    create(runtime) {
      'use strict';
      const key0 = runtime.keys[0];
      const value0 = runtime.values[0];
      const value1 = runtime.values[1];
      const Create0 = runtime.creators[0];
      const key3 = runtime.keys[3];
      const key2 = runtime.keys[2];
      const value2 = runtime.values[2];
      return function hydratehome_4(run, rows) {
        const first = run.row + 1;
        let count = run.roots.length;
        const roots = run.roots;
        const root_0Index = run.indexes[0];
        let root_0, root_0Cell;
        const pets_1Index = run.indexes[1];
        let pets_1, pets_1Cell;
        for (let index = 0; index < rows.length; index++) {
          const row = rows[index], number = first + index;
          if (!Array.isArray(row) || row.length !== 4) runtime.badRow(row, number);
          const cell0 = row[0];
          const cell1 = row[1];
          const cell2 = row[2];
          const cell3 = row[3];
          let root_0IsNew = false;
          if (root_0 === undefined || root_0Cell !== cell0) {
            root_0Cell = cell0;
            const key = Number.isSafeInteger(cell0) ? cell0 : key0(cell0, number);
            root_0 = root_0Index.get(key);
            if (root_0 === undefined) {
              root_0 = {
                id: Number.isSafeInteger(cell0) ? cell0 : value0(cell0, number),
                box: cell1 === null ? null : Create0({
                  w: value1(cell1, number),
                }),
                pets: [],
              };
              roots[count++] = root_0;
              root_0Index.set(key, root_0);
              root_0IsNew = true;
            }
          }
          if (!(cell3 === null && cell2 === null)) {
            let pets_1IsNew = false;
            {
              const key = runtime.joinKey([
                Number.isSafeInteger(cell3) ? cell3 : key3(cell3, number),
                typeof cell2 === 'string' ? cell2 : key2(cell2, number),
              ]);
              pets_1 = pets_1Index.get(key);
              if (pets_1 === undefined) {
                switch (runtime.nodes[1].choose([cell2], number)) {
                  case 0: {
                    pets_1 = runtime.nodes[1].draft(0, {
                      kind: typeof cell2 === 'string' ? cell2 : value2(cell2, number),
                    });
                    break;
                  }
                  case 1: {
                    pets_1 = runtime.nodes[1].draft(1, {
                      kind: typeof cell2 === 'string' ? cell2 : value2(cell2, number),
                    });
                    break;
                  }
                }
                pets_1Index.set(key, pets_1);
                pets_1IsNew = true;
              }
            }
            if (pets_1IsNew || !run.holds(root_0.pets, pets_1)) root_0.pets.push(pets_1);
          }
        }
        run.row += rows.length;
      };
    },
  },
  {
    format: 1,
    fingerprint: "2fnghqqjyz52h",
    entity: "home",
    create(runtime) {
      'use strict';
      const value0 = runtime.values[0];
      const value1 = runtime.values[1];
      const Create0 = runtime.creators[0];
      return function hydratehome_2(run, rows) {
        const first = run.row + 1;
        let count = run.roots.length;
        if (count === 0) run.roots = new Array(rows.length);
        const roots = run.roots;
        for (let index = 0; index < rows.length; index++) {
          const row = rows[index], number = first + index;
          if (!Array.isArray(row) || row.length !== 2) runtime.badRow(row, number);
          const cell0 = row[0];
          const cell1 = row[1];
          let root_0;
          root_0 = {
            id: Number.isSafeInteger(cell0) ? cell0 : value0(cell0, number),
            box: cell1 === null ? null : Create0({
              w: value1(cell1, number),
            }),
            pets: [],
          };
          run.captured[0].push({ object: root_0, cells: [cell0], row: number });
          roots[count++] = root_0;
        }
        run.row += rows.length;
      };
    },
  },
  {
    format: 1,
    fingerprint: "1ozify6jz0okg",
    entity: "home",
    create(runtime) {
      'use strict';
      const key0 = runtime.keys[0];
      const key1 = runtime.keys[1];
      const key2 = runtime.keys[2];
      const value1 = runtime.values[1];
      const value2 = runtime.values[2];
      const value3 = runtime.values[3];
      const value0 = runtime.values[0];
      return function hydratehome_4(run, rows) {
        const first = run.row + 1;
        let count = run.roots.length;
        const roots = run.roots;
        const root_0Index = run.indexes[0];
        let root_0, root_0Cell;
        const pets_1Index = run.indexes[1];
        let pets_1, pets_1Cell;
        for (let index = 0; index < rows.length; index++) {
          const row = rows[index], number = first + index;
          if (!Array.isArray(row) || row.length !== 4) runtime.badRow(row, number);
          const cell0 = row[0];
          const cell1 = row[1];
          const cell2 = row[2];
          const cell3 = row[3];
          let root_0IsNew = false;
          if (root_0 === undefined || root_0Cell !== cell0) {
            root_0Cell = cell0;
            const key = Number.isSafeInteger(cell0) ? cell0 : key0(cell0, number);
            root_0 = root_0Index.get(key);
            if (root_0 === undefined) {
              root_0 = {
                pets: [],
              };
              roots[count++] = root_0;
              root_0Index.set(key, root_0);
              root_0IsNew = true;
            }
          }
          if (!(cell1 === null && cell2 === null)) {
            let pets_1IsNew = false;
            {
              const key = runtime.joinKey([
                Number.isSafeInteger(cell1) ? cell1 : key1(cell1, number),
                typeof cell2 === 'string' ? cell2 : key2(cell2, number),
              ]);
              pets_1 = pets_1Index.get(key);
              if (pets_1 === undefined) {
                switch (runtime.nodes[1].choose([cell2], number)) {
                  case 0: {
                    pets_1 = runtime.nodes[1].draft(0, {
                      id: Number.isSafeInteger(cell1) ? cell1 : value1(cell1, number),
                      kind: typeof cell2 === 'string' ? cell2 : value2(cell2, number),
                      name: typeof cell3 === 'string' ? cell3 : value3(cell3, number),
                      homeId: Number.isSafeInteger(cell0) ? cell0 : value0(cell0, number),
                    });
                    break;
                  }
                  case 1: {
                    pets_1 = runtime.nodes[1].draft(1, {
                      id: Number.isSafeInteger(cell1) ? cell1 : value1(cell1, number),
                      kind: typeof cell2 === 'string' ? cell2 : value2(cell2, number),
                      name: typeof cell3 === 'string' ? cell3 : value3(cell3, number),
                      homeId: Number.isSafeInteger(cell0) ? cell0 : value0(cell0, number),
                    });
                    break;
                  }
                }
                pets_1Index.set(key, pets_1);
                pets_1IsNew = true;
              }
            }
            if (pets_1IsNew || !run.holds(root_0.pets, pets_1)) root_0.pets.push(pets_1);
          }
        }
        run.row += rows.length;
      };
    },
  },
  {
    format: 1,
    fingerprint: "1bktb8lemtmwn",
    entity: "home",
    create(runtime) {
      'use strict';
      const key0 = runtime.keys[0];
      const value0 = runtime.values[0];
      const value1 = runtime.values[1];
      const Create0 = runtime.creators[0];
      const key2 = runtime.keys[2];
      const key3 = runtime.keys[3];
      const value2 = runtime.values[2];
      const value3 = runtime.values[3];
      const value4 = runtime.values[4];
      const value5 = runtime.values[5];
      return function hydratehome_6(run, rows) {
        const first = run.row + 1;
        let count = run.roots.length;
        const roots = run.roots;
        const root_0Index = run.indexes[0];
        let root_0, root_0Cell;
        const pets_1Index = run.indexes[1];
        let pets_1, pets_1Cell;
        for (let index = 0; index < rows.length; index++) {
          const row = rows[index], number = first + index;
          if (!Array.isArray(row) || row.length !== 6) runtime.badRow(row, number);
          const cell0 = row[0];
          const cell1 = row[1];
          const cell2 = row[2];
          const cell3 = row[3];
          const cell4 = row[4];
          const cell5 = row[5];
          let root_0IsNew = false;
          if (root_0 === undefined || root_0Cell !== cell0) {
            root_0Cell = cell0;
            const key = Number.isSafeInteger(cell0) ? cell0 : key0(cell0, number);
            root_0 = root_0Index.get(key);
            if (root_0 === undefined) {
              root_0 = {
                id: Number.isSafeInteger(cell0) ? cell0 : value0(cell0, number),
                box: cell1 === null ? null : Create0({
                  w: value1(cell1, number),
                }),
                pets: [],
              };
              roots[count++] = root_0;
              root_0Index.set(key, root_0);
              root_0IsNew = true;
            }
          }
          if (!(cell2 === null && cell3 === null)) {
            let pets_1IsNew = false;
            {
              const key = runtime.joinKey([
                Number.isSafeInteger(cell2) ? cell2 : key2(cell2, number),
                typeof cell3 === 'string' ? cell3 : key3(cell3, number),
              ]);
              pets_1 = pets_1Index.get(key);
              if (pets_1 === undefined) {
                switch (runtime.nodes[1].choose([cell3], number)) {
                  case 0: {
                    pets_1 = runtime.nodes[1].draft(0, {
                      id: Number.isSafeInteger(cell2) ? cell2 : value2(cell2, number),
                      kind: typeof cell3 === 'string' ? cell3 : value3(cell3, number),
                      name: typeof cell4 === 'string' ? cell4 : value4(cell4, number),
                      homeId: Number.isSafeInteger(cell5) ? cell5 : value5(cell5, number),
                    });
                    break;
                  }
                  case 1: {
                    pets_1 = runtime.nodes[1].draft(1, {
                      id: Number.isSafeInteger(cell2) ? cell2 : value2(cell2, number),
                      kind: typeof cell3 === 'string' ? cell3 : value3(cell3, number),
                      name: typeof cell4 === 'string' ? cell4 : value4(cell4, number),
                      homeId: Number.isSafeInteger(cell5) ? cell5 : value5(cell5, number),
                    });
                    break;
                  }
                }
                pets_1Index.set(key, pets_1);
                pets_1IsNew = true;
              }
            }
            if (pets_1IsNew || !run.holds(root_0.pets, pets_1)) root_0.pets.push(pets_1);
          }
        }
        run.row += rows.length;
      };
    },
  },
);
