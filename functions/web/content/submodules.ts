import type { ByteString } from '../../../storage/format/bytes.ts'

/** Each submodule's URL by its path, from the text of `.gitmodules`. */
export function submoduleUrls(text: ByteString): Map<ByteString, ByteString> {
  const urls = new Map<ByteString, ByteString>()
  for (const section of text.split(/^[ \t]*\[/m)) {
    const [path, url] = [/^[ \t]*path[ \t]*=(.*)/im, /^[ \t]*url[ \t]*=(.*)/im].map((line) =>
      line
        .exec(section)?.[1]
        .trim()
        .replace(/^"(.*)"$/, '$1'),
    )
    if (path && url) urls.set(path, url)
  }
  return urls
}

/** The page that a browser would probably find for a submodule's URL. */
export function submodulePage(url: string, repositoryUrl: string): string | undefined {
  const web = url.replace(
    /^(?:git@([\w.-]+):|(?:git|ssh):\/\/(?:git@)?([\w.-]+)\/)/,
    'https://$1$2/',
  )
  if (!/^(https?:\/\/|\.\.?\/)/.test(web)) return undefined
  const page = URL.parse(web, `${repositoryUrl}/`)
  return page ? page.origin + page.pathname.replace(/\.git\/?$/, '') : undefined
}
