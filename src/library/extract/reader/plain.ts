import { marked } from 'marked';
import { TEXT_MAX_CHARS, TITLE_MAX_CHARS } from '../limits.ts';
import { readHtml } from './html.ts';
import { type Reading, tidy, unwrap } from './reading.ts';

/** A first line that stands apart, above an empty line or a rule, is the title. */
const FIRST_LINE = new RegExp(`^(.{1,${TITLE_MAX_CHARS}})\\n[ \\t]*[=~*-]*\\n\\s*\\S`);

export function readText(source: string): Reading {
  const text = source
    .slice(0, 2 * TEXT_MAX_CHARS)
    .replace(/\r\n?/g, '\n')
    .trimStart();
  const title = FIRST_LINE.exec(text)?.[1]?.replace(/^[#=*]+ /, '');
  const paragraphs = text.split(/\n[ \t]*\n/).map(unwrap);
  return { titles: [title], text: tidy(paragraphs.join('\n')) };
}

const FRONT_MATTER = /^(---|\+\+\+)\r?\n(\w[\w-]*\s*[:=].*?)\r?\n\1(?:\r?\n|$)/s;

export function readMarkdown(source: string): Reading {
  const [frontMatter = '', , fields = ''] = FRONT_MATTER.exec(source) ?? [];
  const field = (name: string): string | undefined =>
    new RegExp(`^${name} *[:=] *(["']?)(.*?)\\1\\s*$`, 'm').exec(fields)?.[2];
  const { titles, text } = readHtml(marked(source.slice(frontMatter.length), { async: false }));
  return { titles: [field('title'), ...titles], language: field('lang(?:uage)?'), text };
}
