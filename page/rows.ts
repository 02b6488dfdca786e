import { element } from "./dom.ts";

const STEPS: Record<string, number> = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: 1e9, Home: -1e9 };

/**
 * A table's body with one button a row. It is one stop for Tab, and the arrows move within it. A row that has not
 * changed is left alone, so that focus and selected text outlast an update.
 */
export class Rows<T extends { readonly id: number }> {
  readonly #body: HTMLTableSectionElement;
  readonly #cellsOf: (item: T) => HTMLElement[];
  #shown = new Map<number, { row: HTMLTableRowElement; content: string }>();
  #current: number | undefined;

  constructor(id: string, cellsOf: (item: T) => HTMLElement[], onArrow?: (id: number) => void) {
    this.#body = element<HTMLTableSectionElement>(id);
    this.#cellsOf = cellsOf;
    this.#body.addEventListener("focusin", (event) => {
      this.#current = this.idAt(event);
      this.#markStop();
    });
    this.#body.addEventListener("keydown", (event) => {
      if (!(event.key in STEPS)) return;
      event.preventDefault();
      this.#focusAt(this.#shown.get(this.idAt(event))!.row.sectionRowIndex + STEPS[event.key]);
      onArrow?.(this.#current!);
    });
  }

  idAt({ target }: Event): number {
    return Number((target as HTMLElement).closest("tr")!.dataset.id);
  }

  rowOf(id: number | undefined): HTMLTableRowElement | undefined {
    return this.#shown.get(id!)?.row;
  }

  #focusAt(index: number, options?: FocusOptions): void {
    const { rows } = this.#body;
    rows[Math.max(0, Math.min(index, rows.length - 1))]?.querySelector("button")?.focus(options);
  }

  #markStop(): void {
    const stop = this.rowOf(this.#current) ?? this.#body.rows[0];
    for (const { row } of this.#shown.values()) row.querySelector("button")!.tabIndex = row === stop ? 0 : -1;
  }

  show(items: readonly T[]): void {
    const focused = this.#body.contains(document.activeElement) ? this.rowOf(this.#current) : undefined;
    const focusedAt = focused?.sectionRowIndex ?? 0;
    const before = this.#shown;
    this.#shown = new Map(items.map((item) => {
      const [old, content] = [before.get(item.id), JSON.stringify(item)];
      const row = old?.row ?? document.createElement("tr");
      row.dataset.id = String(item.id);
      if (old?.content !== content) row.replaceChildren(...this.#cellsOf(item));
      return [item.id, { row, content }];
    }));
    for (const [id, { row }] of before) if (!this.#shown.has(id)) row.remove();
    [...this.#shown.values()].forEach(({ row }, i) => {
      if (this.#body.rows[i] !== row) this.#body.insertBefore(row, this.#body.rows[i] ?? null);
    });
    this.#markStop();
    if (focused && !this.#body.contains(document.activeElement)) {
      this.#focusAt(focused.isConnected ? focused.sectionRowIndex : focusedAt, { preventScroll: true });
    }
  }
}
