import { col } from 'rowplan';
import { Column, Entity, Key, type Secret } from 'rowplan/decorators';

// Apart from its test, since vitest cannot parse decorators in a file of type tests.
@Entity()
export class Account {
  @Key(col.int()) id!: number;
  @Column(col.text().nullable().secret()) token!: Secret<string | null>;
}
