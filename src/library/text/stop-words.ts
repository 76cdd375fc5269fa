/** The commonest words of grammar, by ISO 639-1 code. They also tell one language from another. */
const LISTS: Record<string, string> = {
  en: `a an and are as at be been but by can could did do does for from had has have how i if in
    into is it its my no not of on or s should such t than that the their then there these they
    this those to was we were what when where which who why will with would you your`,
  ar: 'في من على إلى الى عن أن إن ان هذا هذه ذلك التي الذي مع كان ما لا هو هي أو و قد كل بين',
  bg: 'и в на за да се от с е не че по са като това които който или но ще към при със във един',
  da: `af at blev de den der det efter eller en er et for fra han har hun hvad i ikke jeg kan med
    men nogle og om op på sig skal som til ud var ved`,
  de: `aber als am an auch auf aus bei das dass dem den der des die durch ein eine einem einen einer
    es für hat ich im in ist mit nach nicht oder sich sie sind und von was werden wie wird zu zum zur`,
  el: 'ο η το οι τα του της των τον την και να σε με για από που δεν είναι θα στο στη στην ένα μια',
  es: `a al como cómo con de del el en es esta este la las lo los más no o para pero por que qué se
    son su sus un una y`,
  fa: 'و در به از که این را با است برای آن یک می ها های شده تا بر هم',
  fi: 'ei että he hän ja jos joka jotka kanssa kuin kun mitä mutta myös ne oli on ovat se sen tai tämä',
  fr: `à au aux avec c ce ces cette d dans de des du elle en est et il j je l la le les n ne nous ou
    par pas pour qu que qui s se ses sont sur un une vous`,
  ga: 'ach ag agus an ar atá bhí chun go i is le leis mar na ní ó sa sé seo sí sin tá',
  hi: 'का के की है हैं में से को और पर यह वह एक ने भी था थे थी लिए कि नहीं',
  hu: 'a az azt csak de egy és ez ezt ha hogy is már meg mint nem vagy van volt',
  id: 'adalah akan atau bahwa dalam dan dari dengan di ini itu juga ke oleh pada tidak untuk yang',
  it: `a al alla che come con da dal dei del dell della delle di e è gli i il in l la le lo ma nel
    nella non o per più questo si sono su un una`,
  lt: 'ar bet buvo iki ir iš į yra jis ji kad kaip kai nuo o su tai taip už',
  ne: 'र छ छन् को मा ले यो त्यो पनि हो थियो भएको लागि गर्न तथा एक',
  nl: `aan als bij dat de deze die dit een en er het ik in is je met naar niet of om ook op te uit
    van voor wat worden wordt zijn`,
  no: `å av ble de den det eller en er et etter for fra han har hun hva i ikke jeg kan med men noen
    og om opp på seg skal som til ut var ved`,
  pt: `a à ao as com como da das de do dos e é em mais mas na não no o os ou para pela pelo por que
    se são seu sua um uma`,
  ro: 'a al ale care ce cu că de din este fi în la mai nu o pe pentru sau se să sunt și şi un',
  ru: 'а в во для его если же за и из или к как на не но о он она от по при с то у что это этот',
  sr: 'da i ili iz je kao koji na ne od sa se su što u za да и из је као који на од са се су у за',
  sv: `är att av de den det eller en ett för från han har hon i inte jag kan med men och om på sig
    ska som till vad var`,
  tr: 'ama bir bu çok da daha de değil gibi her için ile ise kadar mi ne olan olarak ve veya',
  uk: 'а але в від до для є з за і із й на не по при та то у це цей що як який',
  // These have no stemmer. Knowing them keeps another language's away from their words.
  cs: 'a ale by do jak jako je jsou k na nebo o od po pro s se tak to v ve z že který které',
  pl: 'a ale czy dla do i jak jest lub na nie o od po przez się są to w z za że który które',
  sw: 'au cha hii hiyo kama katika kuwa kwa kwamba la lakini na ni wa ya za',
  vi: 'các cho có của để được không là một này những trong và với',
};

export const STOP_WORDS: ReadonlyMap<string, ReadonlySet<string>> = new Map(
  Object.entries(LISTS).map(([language, list]) => [language, new Set(list.split(/\s+/))]),
);
