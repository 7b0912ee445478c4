import type { JSX } from 'hono/jsx/jsx-runtime'

export type Html = JSX.Element

/** For markup that is put together as text. JSX escapes by itself. */
export const escapeHtml = (text: string): string =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`)
