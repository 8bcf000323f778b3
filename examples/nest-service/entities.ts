import { col } from 'rowplan';
import { Column, Entity, HasMany, Key } from 'rowplan/decorators';

@Entity('book')
export class Book {
  @Key() id!: number;
  @Column('author_id') authorId!: number;
  @Column() title!: string;
}

@Entity('author')
export class Author {
  @Key() id!: number;
  @Column() name!: string;
  @Column(col.date().nullable()) born!: string | null;
  @HasMany(() => Book, { foreignKey: 'authorId' }) books!: Book[];
}
