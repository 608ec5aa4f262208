// Each method is a mistake, and types.test.ts reads what the compiler says of it.
import { And, Atomic, inputs, Majority } from 'nestjs-promise-logic';
import { of, type Observable } from 'rxjs';

declare const text: Promise<string>;
interface Page {
  title: string;
  views: number;
}

export class Mistakes {
  @Majority() several(): Promise<string> {
    return inputs([text]);
  }
  @And() wrongType(): Promise<Page> {
    return inputs({ title: text, views: text });
  }
  @And() wrongTask(): Promise<Page> {
    return inputs({ title: text, views: () => text });
  }
  @And() wrongName(): Promise<Page> {
    return inputs({ title: text, veiws: 1 });
  }
  @And() missingName(): Promise<Page> {
    return inputs({ title: text });
  }
  @Atomic() observable(): Observable<number> {
    return of(1);
  }
  @Atomic() synchronous(): number {
    return 1;
  }
}
