import { CLIENT_NAMES, CLIENTS, useCommand } from '../../ecosystems/setup/clients.ts';
import { byId, offerChoices, show } from './dom.ts';

const COPIED_SHOWN_MS = 1500;

function snippetsFor(agent: string): { label: string; text: string }[] {
  const clients = CLIENT_NAMES.map((name) => {
    const command = `${useCommand(name)} --agent ${agent} --write`;
    const byHand = CLIENTS[name].byHand?.(new URL(agent));
    const lines = byHand
      ? [...byHand, `# Or, where mashcache is installed: ${command}`]
      : [command];
    return { label: name, text: lines.join('\n') };
  });
  return [...clients, { label: 'Any URL', text: `curl -O ${agent}/https/example.org/file.iso` }];
}

export function startSetup(agentUrl: string): void {
  const snippets = snippetsFor(agentUrl);
  offerChoices('client', snippets, ({ text }) => {
    byId('snippet').textContent = text;
  });
  show('snippet', snippets[0]?.text);
  byId('copy').addEventListener('click', () => {
    // The Clipboard API is not offered to pages on plain HTTP.
    getSelection()?.selectAllChildren(byId('snippet'));
    const copied = document.execCommand('copy');
    if (copied) getSelection()?.removeAllRanges();
    show('copy', copied ? 'Copied' : 'Press Ctrl+C');
    setTimeout(() => show('copy', 'Copy'), COPIED_SHOWN_MS);
  });
}
