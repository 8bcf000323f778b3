// npx tsc -p examples/nest-service && node examples/nest-service/dist/main.js
import 'reflect-metadata';
import {
  BadRequestException,
  Body,
  Controller,
  Get,
  Module,
  NotFoundException,
  Param,
  ParseIntPipe,
  Post,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import Database from 'better-sqlite3';
import { RowplanError } from 'rowplan';
import type { Repository } from 'rowplan/kysely';
import { InjectRepository, RowplanDatabase, RowplanModule } from 'rowplan/nestjs';
import { sqlite } from 'rowplan/sqlite';
import { Author, Book } from './entities.js';

@Controller('authors')
class AuthorsController {
  constructor(
    private readonly database: RowplanDatabase,
    @InjectRepository(Author) private readonly authors: Repository<typeof Author>,
    @InjectRepository(Book) private readonly books: Repository<typeof Book>,
  ) {}

  @Get(':id')
  async get(@Param('id', ParseIntPipe) id: number) {
    const author = await this.authors.findById(id, { with: { books: { select: ['title'] } } });
    if (!author) throw new NotFoundException();
    return author;
  }

  @Post()
  async create(@Body() { name, titles }: { name: string; titles: string[] }) {
    try {
      return await this.database.transaction(async () => {
        const { id } = await this.authors.insert({ name });
        await this.books.insert(titles.map((title) => ({ authorId: id, title })));
        return this.get(id);
      });
    } catch (error) {
      throw error instanceof RowplanError ? new BadRequestException(error.message) : error;
    }
  }
}

const database = new Database(':memory:').exec(`
  create table author (id integer primary key, name text not null, born date);
  create table book (id integer primary key, author_id integer not null, title text not null);
`);

@Module({
  imports: [RowplanModule.forRoot({ adapter: sqlite(database) }), RowplanModule.forFeature([Author, Book])],
  controllers: [AuthorsController],
})
class AppModule {}

const app = await NestFactory.create(AppModule, { logger: ['error'] });
app.enableShutdownHooks();
await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
console.log(await app.getUrl());
