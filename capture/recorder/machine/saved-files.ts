import { closeSync, lstatSync, mkdirSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fail } from '../../../domain/problem.js';
import { storageProblem } from './host.js';

/** Saves dom0's /out in one folder. dom0 is not trusted, so a name or a link that leads outside it is refused. */
export class SavedFiles {
  private file: number | null = null;

  constructor(private readonly root: string) {
    this.guarded(() => mkdirSync(root, { recursive: true }));
  }

  addFolder(name: string): void {
    this.guarded(() => mkdirSync(this.place(name), { recursive: true }));
  }

  startFile(name: string): void {
    this.close();
    this.guarded(() => {
      const path = this.place(name);
      rmSync(path, { force: true });
      this.file = openSync(path, 'wx');
    });
  }

  append(data: Buffer): void {
    const file = this.file ?? this.refuse('dom0 sent the contents of a file before its name');
    this.guarded(() => writeFileSync(file, data));
  }

  close(): void {
    if (this.file !== null) closeSync(this.file);
    this.file = null;
  }

  private place(name: string): string {
    let path = this.root;
    for (const step of name.split('/')) {
      if (['', '.', '..'].includes(step) || step.includes('\0'))
        this.refuse(`dom0 sent the unsafe name ${JSON.stringify(name)}`);
      path = join(path, step);
      if (lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) {
        this.refuse(`saving ${JSON.stringify(name)} would follow a symbolic link`);
      }
    }
    return path;
  }

  private refuse(cause: string): never {
    return fail({ tag: 'storage', file: this.root, cause });
  }

  private guarded(work: () => void): void {
    try {
      work();
    } catch (thrown) {
      fail(storageProblem(this.root, thrown));
    }
  }
}
